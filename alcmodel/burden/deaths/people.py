"""The population at finer ages than the exposure has."""

import math

import pandas as pd

from alcmodel.burden.fractions.cells import Cells
from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.data.population import read_all_ages
from alcmodel.data.reading import Source
from alcmodel.files.text import plain


class People:
    """A table of `year, sex, age, population` and perhaps `region`, which may be absent."""

    def __init__(self, table: pd.DataFrame | None) -> None:
        self._groups: dict[tuple, dict[AgeBand, float]] = {}
        self._regional = table is not None and "region" in table and table["region"].nunique() > 1
        for row in [] if table is None else table.to_dict("records"):
            own = self._groups.setdefault(self._key(row), {})
            own[AgeBand.parse(str(row["age"]))] = row["population"]

    @classmethod
    def of(cls, source: Source | None, cells: Cells) -> "People":
        """A table's people, or else the exposure's own."""
        if source is not None:
            return cls(read_all_ages(source))
        table = cells.labels.filter(["year", "region"]).assign(
            sex=cells.sex, age=cells.age, population=cells.population
        )
        usable = "year" in table and (table["population"] > 0).all() and TOTAL not in cells.age
        return cls(table if usable else None)

    def by_age(self, labels: dict) -> dict[AgeBand, float]:
        """The people of one year, sex and region."""
        return self._groups.get(self._key(labels), {})

    def within(self, labels: dict, band: AgeBand) -> float:
        """Those of these ages, or NaN if the table's bands do not add up to them."""
        inside = {own: people for own, people in self.by_age(labels).items() if band.holds(own)}
        ends = [band.first, *(own.last + 1 for own in sorted(inside))]
        starts = [*(own.first for own in sorted(inside)), band.last + 1]
        return sum(inside.values()) if ends == starts else math.nan

    def _key(self, labels: dict) -> tuple:
        region = plain(str(labels.get("region"))) if self._regional else ""
        return labels["year"], labels["sex"], region
