"""The shares of current, former and binge drinkers (Cois Eqs. 4 and 8)."""

import numpy as np

from alcmodel.data.errors import InputError, notify
from alcmodel.data.inputs import Data
from alcmodel.model.component import Component, Quantities
from alcmodel.model.nested_shares import nested_observations
from alcmodel.model.part import adjustable
from alcmodel.model.surfaces import Surface, TensorSpline

_WITHOUT = {
    "former": "No survey gives former drinkers, so all non-drinkers count as lifetime abstainers. "
    "Fractions leave out the excess risk of former drinkers.",
    "binge": "No survey gives binge drinkers, so only those whose daily average is above the binge "
    "level count as such. This understates injuries and overstates protection of the heart.",
}


class Prevalence(Component):
    """Logit surfaces for drinkers, former drinkers among the rest, and binge among drinkers.

    The last two are used where the data have their measure.
    """

    name = "prevalence"
    provides = ("prevalence",)

    current: Surface = TensorSpline()
    former: Surface = TensorSpline()
    binge: Surface = TensorSpline()

    def check(self, data: Data) -> None:
        for measure in ("current", *_WITHOUT):
            sexes = set(data.prevalence.loc[data.prevalence["measure"] == measure, "sex"])
            missing = [sex for sex in data.population.indexes["sex"] if sex not in sexes]
            if not sexes and measure in _WITHOUT:
                notify(_WITHOUT[measure])
            elif missing:
                raise InputError(
                    f"no survey gives the share of {measure} drinkers who are {missing[0]}, "
                    "so the model cannot identify it.",
                    "Add those rows to the prevalence table.",
                )
        nested_observations(data.prevalence)

    def define(self, data: Data, given: Quantities) -> Quantities:
        import pymc as pm

        dims = data.population.dims
        current = pm.math.sigmoid(self.current.build("prevalence", data))
        quantities = {"prevalence": pm.Deterministic("prevalence", current, dims=dims)}
        for measure, parent in (("former", 1 - current), ("binge", current)):
            if (data.prevalence["measure"] == measure).any():
                within = pm.math.sigmoid(getattr(self, measure).build(measure, data))
                quantities[f"{measure}_within"] = within
                name = f"{measure}_prevalence"
                quantities[name] = pm.Deterministic(name, parent * within, dims=dims)
        return quantities

    def observe(self, data: Data, given: Quantities) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        for measure, rows in nested_observations(data.prevalence).groupby("measure"):
            cells = data.cell_index(rows)
            current = given["prevalence"].ravel()[cells]
            expected = current
            if measure != "current":
                parent = 1 - current if measure == "former" else current
                seen = rows["parent"].to_numpy()
                if not np.isnan(seen).all():
                    parent = pt.where(np.isnan(seen), parent, adjustable(np.nan_to_num(seen)))
                expected = parent * given[f"{measure}_within"].ravel()[cells]
            labels = rows["survey"] + " | " + rows["sex"] + " | " + rows["age"]
            pm.modelcontext(None).add_coord(f"{measure}_cell", labels.tolist())
            pm.Normal(
                f"reported_{measure}",
                expected,
                adjustable(rows["se"]),
                observed=adjustable(rows["prevalence"]),
                dims=f"{measure}_cell",
            )
