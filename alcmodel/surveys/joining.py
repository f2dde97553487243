"""A survey's files joined on an id, and read through the description of each question."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from alcmodel.data.options import DataOptions
from alcmodel.data.reading import Table, read_table
from alcmodel.data.table import cell_text
from alcmodel.errors import InputError, notify
from alcmodel.files.layout import column_name
from alcmodel.surveys.codes import mentions, normalise, span
from alcmodel.surveys.columns import design_labels, identifiers
from alcmodel.surveys.description import Survey
from alcmodel.surveys.questions import Column

MISSING, BLANK = -1, -2
_CODES_SHOWN = 20


class JoinedFiles:
    """Gives one value for each person in the first file. Errors name a file's own row."""

    def __init__(self, survey: Survey, folder: Path, options: DataOptions | None) -> None:
        self._name = survey.name
        # Renaming columns is for the respondents table; a description names its own.
        options = options and options.model_copy(update={"columns": {}})
        columns = survey.columns()
        self._tables = [
            read_table(folder / file, name="respondents", columns=columns, options=options)
            for file in survey.files
        ]
        self.people = len(self._tables[0].frame)
        self._rows = [np.arange(self.people)]
        if survey.id:
            self._join([column_name(column) for column in survey.id])
        self.unmatched = np.any(np.array(self._rows) < 0, axis=0)

    def choices(self, question: Column) -> np.ndarray:
        """The position of each answer in `question.meanings()`, or else MISSING or BLANK."""
        table, column, rows = self._find(question.column)
        index, distinct = pd.factorize(table.frame[column])
        meanings = {MISSING: question.missing} | dict(enumerate(question.meanings().values()))
        chosen = [
            next((choice for choice, codes in meanings.items() if mentions(codes, answer)), BLANK)
            for answer in [*map(normalise, distinct), ""]
        ]
        choices = np.array(chosen)[index]
        if unknown := [value for value, at in zip(distinct, chosen, strict=False) if at == BLANK]:
            listed = ", ".join(cell_text(value)[:40] for value in unknown[:_CODES_SHOWN])
            table.refuse(
                (choices == BLANK) & (index >= 0),
                column,
                f"the description of '{self._name}' does not mention these codes: {listed}"
                f"{', ...' if len(unknown) > _CODES_SHOWN else '.'}",
                "Say what each means, or list it under 'missing'.",
            )
        return _take(choices, rows, MISSING)

    def values(self, name: str) -> np.ndarray:
        """Each answer that is a number, and NaN for the rest."""
        table, column, rows = self._find(name)
        index, distinct = pd.factorize(table.frame[column])
        numbers = [each if isinstance(each, float) else np.nan for each in map(normalise, distinct)]
        return _take(np.array([*numbers, np.nan])[index], rows, np.nan)

    def among(self, name: str, codes: Iterable[str]) -> np.ndarray:
        """Whether each answer is one of the codes."""
        table, column, rows = self._find(name)
        return _take(_among(table.frame[column], list(codes)), rows, False)

    def numbers(self, question: Column, read: Callable[[Table, str], np.ndarray]) -> np.ndarray:
        """A measured column as `read` gives it, with NaN for its missing codes."""
        table, column, rows = self._find(question.column)
        answered = ~_among(table.frame[column], list(question.missing))
        values = np.full(len(answered), np.nan)
        values[answered] = read(table.where(answered), column)
        return _take(values, rows, np.nan)

    def design(self, name: str, weighted: np.ndarray) -> np.ndarray:
        """Strata or clusters as whole numbers, which everyone who is `weighted` must have."""
        table, column, rows = self._find(name)
        needed = np.zeros(len(table.frame), dtype=bool)
        needed[rows[weighted & (rows >= 0)]] = True
        return _take(design_labels(table, column, needed), rows, -1)

    def _join(self, columns: list[str]) -> None:
        for table in self._tables:
            table.require(*columns)
        as_text = [
            not all(pd.api.types.is_numeric_dtype(table.frame[column]) for table in self._tables)
            for column in columns
        ]
        first, *others = (_keys(table, columns, as_text) for table in self._tables)
        for table, keys in zip(self._tables[1:], others, strict=True):
            rows = keys.get_indexer(first)
            matched = int((rows >= 0).sum())
            if not matched:
                raise InputError(
                    f"no id here is also in {self._tables[0].name}.",
                    "Check that the files are of the same survey and write ids the same way.",
                    file=table.name,
                    column=columns[0],
                )
            if matched < len(keys):
                notify(
                    f"{self._name}: {len(keys) - matched:,} people in {table.name} are not in "
                    f"{self._tables[0].name}, and are left out."
                )
            self._rows.append(rows)

    def _find(self, name: str) -> tuple[Table, str, np.ndarray]:
        column = column_name(name)
        found = [pair for pair in zip(self._tables, self._rows, strict=True) if pair[0].has(column)]
        if not found:
            raise InputError(
                f"there is no column '{name}', which the description of '{self._name}' names.",
                "Check its spelling, and that the file which holds it is listed.",
                file=", ".join(table.name for table in self._tables),
            )
        table, rows = found[0]
        table.require(column)
        for other, other_rows in found[1:]:
            both = (rows >= 0) & (other_rows >= 0)
            here = table.text(column, allow_missing=True).fillna("").to_numpy()[rows[both]]
            there = other.text(column, allow_missing=True).fillna("").to_numpy()[other_rows[both]]
            differs = np.isin(np.arange(len(other.frame)), other_rows[both][here != there])
            problem = f"{table.name} has this column too, with another value for this person."
            other.refuse(differs, column, problem, "Rename or remove the one that is not meant.")
        return table, column, rows


def _keys(table: Table, columns: list[str], as_text: list[bool]) -> pd.Index:
    for column in columns:
        table.refuse(table.frame[column].isna(), column, "the id is empty.", "Fill it in.")
    parts = [
        table.text(column) if text else identifiers(table, column)
        for column, text in zip(columns, as_text, strict=True)
    ]
    keys = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])
    table.refuse(
        keys.duplicated(),
        columns[-1],
        "an earlier row has the same id.",
        "Keep one row for each person, or list under 'id' all the columns that identify one.",
    )
    return keys


def _among(cells: pd.Series, codes: list[str]) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(cells):
        index, distinct = pd.factorize(cells)
        return np.array([mentions(codes, normalise(each)) for each in [*distinct, ""]])[index]
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    found = np.isnan(values) & ("" in codes)
    for low, high in filter(None, map(span, codes)):
        found |= (low <= values) & (values <= high)
    return found


def _take(values: np.ndarray, rows: np.ndarray, absent: float) -> np.ndarray:
    """The values at `rows`, where row -1 is a person whom the file does not have."""
    return np.append(values, absent)[rows]
