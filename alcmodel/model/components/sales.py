"""The constraint that what people drink adds up to what is sold (Cois Eq. 10)."""

from pydantic import Field

from alcmodel.data.errors import InputError
from alcmodel.data.inputs import Data
from alcmodel.data.labels import GRAMS_A_DAY_PER_LITRE_A_YEAR
from alcmodel.model.component import Component, Quantities
from alcmodel.model.part import adjustable


class Sales(Component):
    """Intake per adult matches each year's sales, less the share `wastage` that nobody drinks."""

    name = "sales"
    needs = ("prevalence", "mean_intake")

    wastage: float = Field(default=0.2, ge=0, lt=1)

    def check(self, data: Data) -> None:
        if data.apc.empty:
            raise InputError(
                "there are no sales in the model's years, so nothing fixes the level of intake.",
                "Give at least one year of sales.",
            )

    def observe(self, data: Data, given: Quantities) -> None:
        import pymc as pm

        shares = (data.population / data.population.sum(["sex", "age"])).to_numpy()
        grams = (adjustable(shares) * given["prevalence"] * given["mean_intake"]).sum(axis=(1, 2))
        litres = pm.Deterministic("litres_drunk", grams / GRAMS_A_DAY_PER_LITRE_A_YEAR, dims="year")

        pm.modelcontext(None).add_coord("sales_year", data.apc["year"].tolist())
        years = data.population.indexes["year"].get_indexer(data.apc["year"])
        # Eq. 10 scales sales by 1 - wastage but not their error; this is the same density.
        kept = adjustable(1 - self.wastage)
        pm.Normal(
            "sales",
            litres[years] / kept,
            adjustable(data.apc["se"]) / kept,
            observed=adjustable(data.apc["litres"]),
            dims="sales_year",
        )
