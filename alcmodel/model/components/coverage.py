"""How much of true intake each survey finds (Cois Eq. 5)."""

from pydantic import Field

from alcmodel.data.inputs import Data
from alcmodel.model.component import Component, Quantities
from alcmodel.model.part import Part, Tensor, adjustable
from alcmodel.model.priors import LogNormal, Prior
from alcmodel.model.survey_cells import SurveyCells


class CoverageDeviation(Part):
    """How coverage differs by sex and age, alike in all surveys. `sd` is on the log scale."""

    sd: float = Field(default=0.025, ge=0)

    def build(self) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        if self.sd == 0:
            return pt.ones((1, 1))
        return pt.exp(pm.Normal("coverage_deviation", 0, adjustable(self.sd), dims=("sex", "age")))


class Coverage(Component):
    """One `level` for each survey, times a centred `deviation` by sex and age."""

    name = "coverage"
    needs = ("prevalence", "mean_intake")
    provides = ("cell_coverage",)

    level: Prior = LogNormal(median=0.5, sd=1.0)
    deviation: CoverageDeviation = CoverageDeviation()

    def define(self, data: Data, given: Quantities) -> Quantities:
        import pymc as pm

        cells = SurveyCells.of(data)
        model = pm.modelcontext(None)
        model.add_coord("survey", cells.surveys)
        level = self.level.variable("coverage", ("survey",))
        if "coverage" not in model.named_vars:
            level = pm.Deterministic("coverage", level, dims="survey")

        # Centring on each year's volume makes a level exactly its survey's overall coverage.
        volume = adjustable(data.population) * given["prevalence"] * given["mean_intake"]
        deviation = self.deviation.build()
        centre = (volume * deviation).sum(axis=(1, 2)) / volume.sum(axis=(1, 2))
        relative = pm.Deterministic(
            "relative_coverage", deviation / centre[:, None, None], dims=data.population.dims
        )
        return {"cell_coverage": level[cells.survey] * relative.ravel()[cells.model_cell]}
