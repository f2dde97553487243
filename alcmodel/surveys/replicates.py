"""Replicate weights: their description, and the variance that they give."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pydantic

from alcmodel.data.table import Table
from alcmodel.errors import InputError
from alcmodel.files.layout import column_name
from alcmodel.settings import Settings
from alcmodel.surveys.codes import as_list

Positive = Annotated[float, pydantic.Field(gt=0)]
_MOST_DIGITS = 4


class Replicates(Settings):
    """The columns of replicate weights, and how they were made. Defaults are those of R's `survey`.

    Attributes
    ----------
    columns
        Their names. In a name, `*` stands for a number, as in `"repwt*"`.
    rho
        Fay's coefficient.
    scale, rscales
        What the sum of squares, and each replicate's square, are multiplied by.
    mse
        Whether to measure from the full sample's estimate, and not from the replicates' mean.
    combined
        False if the columns are factors by which to multiply the weight.
    """

    columns: Annotated[tuple[str, ...], pydantic.BeforeValidator(as_list)]
    method: Annotated[
        Literal["brr", "fay", "jk1", "jk2", "jkn", "bootstrap", "sdr"],
        pydantic.BeforeValidator(lambda name: name.lower() if isinstance(name, str) else name),
    ]
    rho: float | None = pydantic.Field(default=None, ge=0, lt=1)
    scale: Positive | None = None
    rscales: Annotated[tuple[Positive, ...] | None, pydantic.BeforeValidator(as_list)] = None
    mse: bool = False
    combined: bool = True

    @pydantic.model_validator(mode="after")
    def _check_method(self) -> Self:
        if (self.method == "fay") != (self.rho is not None):
            raise InputError("'rho' goes with method = 'fay', and only with it.", "Correct either.")
        if self.method == "jkn" and not self.rscales:
            raise InputError(
                "the method 'jkn' needs 'rscales'.",
                "Give each replicate's (n - 1) / n, where its stratum has n clusters.",
            )
        if any(name.count("*") > 1 for name in self.columns):
            raise InputError("a name of replicate weights has several '*'.", "Keep one.")
        return self

    def possible_columns(self) -> set[str]:
        """Every name that `columns` can stand for, so that a file's other columns go unread."""
        numbers = [
            f"{n:0{width}}" for width in range(1, _MOST_DIGITS + 1) for n in range(10**width)
        ]
        return {
            name.replace("*", number)
            for name in self.columns
            for number in (numbers if "*" in name else [""])
        }

    def among(self, present: Iterable[str], weight: str, file: str) -> list[str]:
        """The replicates' columns in order, which never include the full sample's `weight`."""
        others = [name for name in present if name != column_name(weight)]
        found: list[str] = []
        for name in map(column_name, self.columns):
            pattern = re.compile(re.escape(name).replace(r"\*", r"(\d+)"))
            matches = [match for other in others if (match := pattern.fullmatch(other))]
            if not matches:
                raise InputError(
                    f"no column of replicate weights is called '{name}'.",
                    "Check its spelling. A '*' stands for digits only.",
                    file=file,
                )
            matches.sort(key=lambda match: [int(digits) for digits in match.groups()])
            found += [match[0] for match in matches]
        return list(dict.fromkeys(found))

    def design(self, columns: np.ndarray, weight: np.ndarray, survey: str) -> "ReplicateDesign":
        """From a row for each replicate, holding each person's value."""
        count = len(columns)
        if count < 2:
            problem = f"{survey} has fewer than two columns of replicate weights."
            raise InputError(problem, 'Name them all, as in `columns = "repwt*"`.')
        if self.rscales and len(self.rscales) not in (1, count):
            problem = f"{survey} has {count} replicates, but {len(self.rscales)} 'rscales'."
            raise InputError(problem, "Give one for each, in the order of the columns.")
        weighted = weight > 0
        columns = np.where(weighted, columns, 0.0)
        if weighted.any():
            self._refuse_wrong_kind(columns[:, weighted], weight[weighted], survey)
            self._refuse_wrong_method(columns[:, weighted], survey)
        usual = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "jk1": (count - 1) / count,
            "bootstrap": 1 / (count - 1),
            "sdr": 4 / count,
        }
        scale = self.scale or usual.get(self.method, 1.0)
        return ReplicateDesign(
            columns if self.combined else columns * np.where(weighted, weight, 0),
            scale * np.broadcast_to(self.rscales or 1.0, count),
            self.mse,
        )

    def _refuse_wrong_kind(self, columns: np.ndarray, weight: np.ndarray, survey: str) -> None:
        """A person's replicates average to about their weight if combined, and else to about 1."""
        mean = columns.mean(axis=0)
        kept = mean > 0
        if not kept.any():
            return
        from_weight, from_one = np.log(mean[kept] / weight[kept]).std(), np.log(mean[kept]).std()
        stated, other = (from_weight, from_one) if self.combined else (from_one, from_weight)
        if stated > 2 * other + 1e-3:
            kind = "factors of the weight" if self.combined else "whole weights"
            raise InputError(
                f"the replicates of {survey} look like {kind}.",
                f"Set `combined = {str(not self.combined).lower()}` in 'replicates', or check "
                "that 'weight' is the one that they belong to.",
            )

    def _refuse_wrong_method(self, columns: np.ndarray, survey: str) -> None:
        """Another method's formula can make the errors wrong many times over."""
        left_out = np.mean(columns == 0)
        # A jackknife leaves out each person once at most, and the other methods many times.
        times_left_out = left_out * len(columns)
        fits = {
            "brr": left_out > 0.25,
            "fay": left_out < 0.25 or self.rho == 0,
            "bootstrap": left_out == 0 or left_out > 0.15 or times_left_out > 1.5,
        }.get(self.method, not self.method.startswith("jk") or times_left_out < 2)
        if not fits and self.scale is None:
            raise InputError(
                f"the replicates of {survey} do not fit method = '{self.method}': each leaves "
                f"out {left_out:.1%} of the people.",
                "Look up the method in the survey's documentation. To insist on a formula, give "
                "its 'scale'.",
            )


@dataclass(frozen=True, eq=False)
class ReplicateDesign:
    """A row of `weights` for each replicate, and what its squared deviation is multiplied by."""

    weights: np.ndarray
    multipliers: np.ndarray
    mse: bool

    def variance(self, estimates: np.ndarray, full: np.ndarray) -> np.ndarray:
        """Per cell, from a row of `estimates` for each replicate. NaN is passed over, as in R."""
        known = ~np.isnan(estimates)
        mean = np.nansum(estimates, axis=0) / np.maximum(known.sum(axis=0), 1)
        return self.multipliers @ np.where(known, estimates - (full if self.mse else mean), 0) ** 2


def replicate_column(table: Table, column: str, weighted: np.ndarray) -> np.ndarray:
    """One replicate's column, which everyone who is `weighted` must have."""
    values = table.numbers(column, allow_missing=True).to_numpy()
    table.refuse(
        weighted & np.isnan(values),
        column,
        "this person has a weight but no replicate weight.",
        "Fill it in. A replicate that leaves someone out gives them 0.",
    )
    return values
