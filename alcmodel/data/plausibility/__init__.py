"""Tables that are valid one by one, checked against each other. Start at `check_data`."""

from alcmodel.data.inputs import Data
from alcmodel.data.plausibility.deaths import check_deaths
from alcmodel.data.plausibility.samples import check_samples
from alcmodel.data.plausibility.series import check_population, check_sales
from alcmodel.data.plausibility.waves import check_waves

__all__ = ["check_data", "check_deaths"]


def check_data(data: Data) -> None:
    """Give a notice, with its likely cause, for each figure that no real country would have."""
    check_population(data.population)
    check_sales(data.apc)
    check_waves(data)
    check_samples(data)
