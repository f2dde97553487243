"""The distribution of intake among drinkers (Cois Eqs. 2, 3, 6, 7, 9 and 11)."""

from typing import Literal

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from alcmodel.data.inputs import Data
from alcmodel.errors import InputError, notify
from alcmodel.intake.families import KEHOE_SD_RATIO
from alcmodel.model.component import Component, Quantities, Review
from alcmodel.model.components.population import adults
from alcmodel.model.likelihood.exact import exact_closed_form_graph, exact_gamma_graph
from alcmodel.model.likelihood.intake_table import exact_log_likelihood, tabulate
from alcmodel.model.likelihood.places import Places, in_every_region
from alcmodel.model.likelihood.survey_cells import SurveyCells
from alcmodel.model.part import Tensor, adjustable
from alcmodel.model.priors import BySex, Normal
from alcmodel.model.surfaces.effects import RegionEffects, build_surface
from alcmodel.model.surfaces.learned_shape import LearnedShape
from alcmodel.model.surfaces.spline import TensorSpline
from alcmodel.model.surfaces.surface import Surface

_CHECKED_DRAWS = 50
# An error of 0.05 in the whole log likelihood changes a draw's weight by 5%.
_ERROR_LIMIT = 0.05
_BOX_EDGE = 0.98


class GammaExposure(Component):
    """Intake among drinkers, Gamma by default, seen by surveys in intervals or as exact values.

    Attributes
    ----------
    mean
        The surface of log mean intake, around `typical_grams` a day.
    shape
        The prior on each cell's shape. The default is from Kehoe et al. (2012).
    zero_below
        A drinker who reports exactly zero is taken to drink less than this, in g a day.
    likelihood
        `exact` is about a hundred times slower, and needed only if a fit asks for it.
    family
        The distribution. For each of them, the shape is (mean / sd)².
    learned_shape
        If enabled, it takes the place of `shape`.
    regions
        How log mean intake differs between regions, if the data have any.
    """

    name = "exposure"
    provides = ("mean_intake", "gamma_shape")

    mean: Surface = TensorSpline()
    shape: BySex = BySex(
        male=Normal(mean=KEHOE_SD_RATIO["male"] ** -2, sd=0.028),
        female=Normal(mean=KEHOE_SD_RATIO["female"] ** -2, sd=0.036),
    )
    typical_grams: PositiveFloat = 20.0
    zero_below: PositiveFloat = 1.0
    likelihood: Literal["fast", "exact"] = "fast"
    family: Literal["gamma", "weibull", "lognormal"] = "gamma"
    learned_shape: LearnedShape = LearnedShape(enabled=False)
    regions: RegionEffects = RegionEffects()

    def check(self, data: Data) -> None:
        for sex in data.population.indexes["sex"]:
            if not (data.consumption["sex"] == sex).any():
                raise InputError(
                    f"no survey gives the intake of {sex} drinkers, so the model cannot "
                    "identify it.",
                    "Add a consumption table, or respondents, that cover them.",
                )
        if zeros := (data.consumption["upper"] == 0).sum():
            notify(
                f"{zeros} rows give drinkers an intake of exactly 0, which no family allows. "
                f"They are read as 0 to {self.zero_below:g} g a day (exposure.zero_below)."
            )
        self.mean.check("intake", data)
        usual = self.shape == GammaExposure.model_fields["shape"].default
        if self.learned_shape.enabled and not usual:
            raise InputError(
                "exposure.shape has no effect while the shape is learned.",
                "Remove it, or set exposure.learned_shape.enabled = false.",
            )
        if self.family != "gamma" and usual and not self.learned_shape.enabled:
            notify(
                f"The prior on the shape comes from Gamma fits, and holds the {self.family} to "
                "their ratio of SD to mean. Set exposure.learned_shape.enabled = true to free it."
            )

    def define(self, data: Data, given: Quantities) -> Quantities:
        import pymc as pm

        surface, _ = build_surface(self.mean, self.regions, "intake", data, {})
        values = {
            "mean_intake": pm.math.exp(adjustable(np.log(self.typical_grams)) + surface),
            "gamma_shape": in_every_region(self._shapes(data), data),
        }
        dims = data.population.dims
        return {name: pm.Deterministic(name, value, dims=dims) for name, value in values.items()}

    def _shapes(self, data: Data) -> Tensor:
        import pymc as pm

        if self.learned_shape.enabled:
            return self.learned_shape.build(data, self.family)
        shapes = [
            getattr(self.shape, sex).variable(f"{sex}_shape", ("year", "age"))
            for sex in data.population.indexes["sex"]
        ]
        return pm.math.stack(shapes, 1)

    def observe(self, data: Data, given: Quantities) -> None:
        import pymc as pm

        cells = SurveyCells.of(data, self.zero_below)
        pm.modelcontext(None).add_coord("intake_cell", cells.labels)
        shape = given["gamma_shape"].ravel()[cells.model_cell]
        # Regions share a shape, and their mixture is given that shape and its own exact mean.
        drinkers = adults(data, given) * given.get("prevalence", 1.0)
        places = Places(cells.model_cell, cells.national, len(data.regions))
        mean = places.pick(given["mean_intake"], drinkers) * given.get("cell_coverage", 1.0)
        mean = pm.Deterministic("reported_mean", mean, dims="intake_cell")
        if self.likelihood == "fast":
            terms = tabulate(cells, self.family).graph(pm.math.log(shape), pm.math.log(mean))
        elif self.family == "gamma":
            terms = exact_gamma_graph(cells, shape, mean)
        else:
            terms = exact_closed_form_graph(cells, self.family, shape, mean)
        pm.Potential("reported_intake", terms, dims="intake_cell")

    def review(self, data: Data, posterior: xr.Dataset) -> Review:
        if self.likelihood == "exact":
            return Review({"likelihood_error": 0.0})
        cells = SurveyCells.of(data, self.zero_below)
        table = tabulate(cells, self.family)
        log_mean = np.log(posterior["reported_mean"].to_numpy().reshape(-1, len(cells.labels)))
        shapes = posterior["gamma_shape"].to_numpy().reshape(len(log_mean), -1)
        log_shape = np.log(shapes[:, cells.model_cell])

        # Every draw is checked against the box; those furthest out, and an even spread of the
        # rest, against the exact likelihood.
        reach = np.abs(table.position(log_shape, log_mean)).max(axis=0)
        spread = np.linspace(0, len(reach) - 1, _CHECKED_DRAWS).astype(int)
        checked = np.union1d(spread, np.argsort(reach.max(axis=1))[-_CHECKED_DRAWS:])
        points = log_shape[checked], log_mean[checked]
        errors = table.evaluate(*points) - exact_log_likelihood(cells, self.family, *points)
        error = float(np.abs(errors.sum(axis=1)).max())
        at_edge = int((reach > _BOX_EDGE).any(axis=1).sum())

        figures = {"likelihood_error": error, "draws_at_likelihood_edge": at_edge}
        if error <= _ERROR_LIMIT and not at_edge:
            return Review(figures)
        worst = (reach if at_edge else np.abs(errors)).max(axis=0).argmax()
        fault = (
            f"The fast likelihood does not hold for these draws (error {error:.2g}; {at_edge} at "
            f"the edge of its range), worst in '{cells.labels[worst]}'. Check that cell's "
            'intervals, or set exposure.likelihood = "exact".'
        )
        return Review(figures, faults=(fault,))
