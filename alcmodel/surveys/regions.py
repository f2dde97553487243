"""Which of the population's regions each respondent lives in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.data.regions import written_regions
from alcmodel.data.table import Table
from alcmodel.errors import InputError, suggest
from alcmodel.files.text import plain
from alcmodel.surveys.description import Survey
from alcmodel.surveys.joining import JoinedFiles

# Each person's position among the regions, or None for a national survey; and any remarks.
Placed = tuple[np.ndarray | None, list[str]]
_NATIONAL = "is taken to stand for the whole country"


@dataclass(frozen=True)
class Regions:
    """The population's regions, and whether a survey of several is to be estimated in each."""

    names: tuple[str, ...] = ()
    apart: bool = True

    def of_survey(self, survey: Survey, files: JoinedFiles) -> Placed:
        question = survey.region
        if not self.names:
            setting = "region" if question else "in_region" if survey.in_region else None
            return None, [f"'{setting}' has no effect, as the population has none."] * bool(setting)
        if survey.in_region:
            index, labels = np.zeros(files.people, dtype=np.intp), [survey.in_region]
        elif question is None:
            return None, [
                f"{_NATIONAL}. If it has regions or is local, give 'region' or 'in_region'."
            ]
        elif question.codes:
            index, labels = files.choices(question).clip(min=-1), list(question.codes.values())
        else:
            index, labels = files.labels(question)
        for unknown in self._unknown(labels):
            raise InputError(
                f"'{survey.name}' has the region '{unknown}', and the population does not.",
                f"{suggest(unknown, self.names)} Under 'region', `codes` can name each code's "
                "region, and `missing` those of none.",
            )
        return self._place(index, labels)

    def of_table(self, table: Table) -> Placed:
        """From one survey's rows of the respondents table, whose `region` may be anything."""
        if not table.has("region"):
            remark = f"{_NATIONAL}. If it has regions or is local, add the column 'region'."
            return None, [remark] * bool(self.names)
        written = written_regions(table)
        index, distinct = pd.factorize(written.mask(written == TOTAL))
        labels = list(distinct)
        if not self.names:
            alone = labels if len(labels) == 1 else []
            return None, [f"is all of the region '{label}', yet {_NATIONAL}." for label in alone]
        for unknown in self._unknown(labels):
            remedy = suggest(unknown, self.names)
            return None, [f"{_NATIONAL}, as the population has no region '{unknown}'. {remedy}"]
        return self._place(index, labels) if labels else (None, [])

    def _unknown(self, labels: Sequence[str]) -> list[str]:
        known = set(map(plain, self.names))
        return [label for label in labels if plain(label) not in known]

    def _place(self, index: np.ndarray, labels: Sequence[str]) -> Placed:
        positions = {plain(name): position for position, name in enumerate(self.names)}
        region = np.array([*(positions[plain(label)] for label in labels), -1])[index]
        # A survey of some regions cannot be pooled into a national one.
        national = len(np.unique(region[region >= 0])) == len(self.names)
        return (None if national and not self.apart else region), []
