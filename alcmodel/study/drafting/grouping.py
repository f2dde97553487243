"""Which files hold respondents, and which of those are parts of one survey."""

import difflib
from dataclasses import dataclass

import pandas as pd

from alcmodel.data.table import Table, cell_text
from alcmodel.study.drafting.columns import has_few_codes, likely
from alcmodel.study.drafting.finding import Found

# Files join if one has this share of the other's people.
_LEAST_OVERLAP = 0.8
_FEWEST_PEOPLE = 100


@dataclass(eq=False)
class SurveyFiles:
    """The first file lists the sample, and the others join it on `id`."""

    files: list[Found]
    id: tuple[str, ...] = ()

    def likely(self, kind: str) -> list[tuple[Table, str]]:
        found: dict[str, Table] = {}
        for file in self.files:
            for column in likely(file.table, kind):
                found.setdefault(column, file.table)
        return [(table, column) for column, table in found.items() if column not in self.id]


def group_surveys(files: list[Found]) -> list[SurveyFiles]:
    """The surveys among files of no other kind."""
    surveys = [SurveyFiles([file]) for file in files if _lists_people(file.table)]
    anchors = [survey.files[0] for survey in surveys]
    alone = []
    for file in files:
        if file in anchors:
            continue
        joins = [(survey, ids) for survey in surveys if (ids := _shared_id(survey, file.table))]
        if joins:
            # Waves may each number their people from 1, and then only the names tell them apart.
            joined, key = max(joins, key=lambda join: _likeness(join[0].files[0], file))
            joined.id = key
            joined.files.append(file)
        elif _asks_about_alcohol(file.table):
            alone.append(SurveyFiles([file]))
    return surveys + alone


def _lists_people(table: Table) -> bool:
    sex, age = likely(table, "sex"), likely(table, "age")
    if not (sex and age):
        return False
    # A table of estimates has one row for each cell, and no answers.
    year = likely(table, "year")[:1]
    repeats = table.frame.duplicated([sex[0], age[0], *year]).any()
    return bool(repeats or (likely(table, "alcohol") and not year))


def _asks_about_alcohol(table: Table) -> bool:
    coded = [column for column in likely(table, "alcohol") if has_few_codes(table, column)]
    return bool(coded) and len(table.frame) >= _FEWEST_PEOPLE


def _shared_id(survey: SurveyFiles, other: Table) -> tuple[str, ...]:
    first = survey.files[0].table
    shared = [column for column in other.frame.columns if first.has(column)]
    named = [column for column in likely(other, "id") if column in shared]
    singles = [(column,) for column in dict.fromkeys([*named, *shared])]
    for key in [survey.id] if survey.id else [*singles, tuple(named)]:
        ours, theirs = _ids(first, key), _ids(other, key)
        both = len(ours & theirs)
        if both and both >= _LEAST_OVERLAP * min(len(ours), len(theirs)):
            # Any list of years or running numbers would join by chance.
            return key if set(key) <= set(named) or likely(other, "alcohol") else ()
    return ()


def _ids(table: Table, key: tuple[str, ...]) -> set[tuple[str, ...]]:
    """Each row's id; none unless every row has its own."""
    if not key or not table.has(*key):
        return set()
    cells: pd.DataFrame = table.frame[list(key)]
    if cells.isna().any(axis=None) or cells.duplicated().any():
        return set()
    return set(zip(*(map(cell_text, cells[column].tolist()) for column in key), strict=True))


def _likeness(one: Found, other: Found) -> float:
    return difflib.SequenceMatcher(None, one.name.lower(), other.name.lower()).ratio()
