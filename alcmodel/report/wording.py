"""Names, units and numbers as a reader sees them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

PEOPLE = {"male": "Men", "female": "Women", "all": "All adults"}
SHARE_UNITS = ("% of adults", "% of drinkers", "% of alcohol drunk", "%")


class Quantity(NamedTuple):
    name: str
    unit: str

    @property
    def scale(self) -> float:
        return 100.0 if self.unit in SHARE_UNITS else 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


_QUANTITIES = {
    "prevalence": Quantity("Current drinkers", "% of adults"),
    "former_prevalence": Quantity("Former drinkers", "% of adults"),
    "binge_prevalence": Quantity("Binge drinkers", "% of adults"),
    "mean_intake": Quantity("Intake per drinker", "g a day"),
    "intake_per_adult": Quantity("Intake per adult", "g a day"),
    "gamma_shape": Quantity("Shape", "mean² / SD²"),
    "relative_coverage": Quantity("Relative coverage", "ratio"),
    "coverage": Quantity("Coverage", "%"),
    "litres_drunk": Quantity("Ethanol drunk", "litres per adult"),
    "attributable_deaths": Quantity("Attributable deaths", "deaths a year"),
    "years_lost": Quantity("Years of life lost", "years"),
    "deaths_averted": Quantity("Deaths averted", "deaths a year"),
    "years_lost_averted": Quantity("Years of life saved", "years"),
    **{
        f"{level}_share_of_{of}": Quantity(f"{level.capitalize()} drinkers", unit)
        for level in ("light", "intermediate", "heavy")
        for of, unit in (("drinkers", "% of drinkers"), ("volume", "% of alcohol drunk"))
    },
}


def quantity(measure: str) -> Quantity:
    return _QUANTITIES.get(measure, Quantity(measure, ""))


def condition_name(name: str) -> str:
    if name == "all":
        return "All conditions"
    return capital(" ".join("HIV" if word == "hiv" else word for word in name.split("_")))


def number(value: float, digits: int = 3) -> str:
    """To a few significant digits, as more would claim a precision that no estimate has."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    decimals = min(digits - 1 - math.floor(math.log10(abs(value))), 1 if abs(value) >= 1 else 2)
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")


def span(row: Any, scale: float = 1.0) -> str:
    return f"{number(row['lower'] * scale)} to {number(row['upper'] * scale)}"


def with_interval(row: Any, column: str = "median", scale: float = 1.0) -> str:
    interval = span(row, scale)
    # A short interval stays on one line. A long one must break, or a phone cuts off its table.
    if len(interval) <= len("00.0 to 00.0"):
        interval = interval.replace(" ", "\N{NO-BREAK SPACE}")
    return f"{number(row[column] * scale)} ({interval})"


def change(row: Any, column: str, none: float = 0.0) -> str:
    """A relative change in percent, with its interval if it has one. `none` is no change."""
    middle, lower, upper = (
        f"{round(100 * (row[name] - none), 1) + 0.0:+.1f}".replace("-", "−").replace("+0.0", "0")
        for name in (column, "lower", "upper")
    )
    return f"{middle}%" if lower == upper else f"{middle}% ({lower} to {upper})"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Iterable[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def setting_name(setting: str) -> str:
    return "Leaving out a survey" if setting == "left_out" else setting
