"""From one survey's respondents to its tables, with an account of what was assumed or left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.labels import SEXES, AgeBand
from alcmodel.errors import InputError
from alcmodel.surveys.description import Prepare
from alcmodel.surveys.estimator import Estimator, measures
from alcmodel.surveys.placement import band_of, partly_covered, place
from alcmodel.surveys.post_stratification import merge_small_groups, post_stratify
from alcmodel.surveys.sample import Sample, Status
from alcmodel.surveys.variance import Design

# A cell's table says a lot about each person when it has fewer than this many.
FEW_PEOPLE = 5
# A measure gets a notice when more than this share of those who were to answer did not.
MANY_UNANSWERED = 0.05


@dataclass(frozen=True, eq=False)
class Summary:
    prevalence: pd.DataFrame
    consumption: pd.DataFrame
    left_out: dict[str, int]
    remarks: list[str]


def summarise(
    sample: Sample, population: xr.DataArray, totals: xr.DataArray, settings: Prepare
) -> Summary:
    """Estimate every cell of `population` that the survey reaches, calibrating to `totals`."""
    bands = _bands(population)
    cell, left_out = place(sample, list(population.indexes["sex"]), bands)
    placed = cell >= 0
    status = np.where(placed, sample.status, Status.UNKNOWN)
    if (status == Status.UNKNOWN).all():
        reasons = [f"{count:,} {reason}" for reason, count in left_out.items() if count]
        raise InputError(
            f"{sample} has nobody to estimate from: "
            f"{', '.join([*reasons, f'{placed.sum():,} drinking status unknown'])}.",
            "Check its columns and codes.",
        )

    weight = np.where(placed, 1.0 if sample.weight is None else sample.weight, 0.0)
    post_stratum = None
    if settings.calibrate:
        grouped = (sample.oldest > sample.youngest).any()
        targets = (population if grouped else totals).sel(year=sample.year)
        weight, post_stratum = _calibrate(sample, weight, bands, targets)
    design, remarks = _design(sample, placed, settings)
    estimator = Estimator(
        design, weight, cell, 2 * len(bands), post_stratum, settings.single_cluster == "adjust"
    )

    answers = measures(sample, placed)
    prevalence = pd.concat(
        estimator.shares(answer).assign(measure=measure) for measure, answer in answers.items()
    )
    drinks = status == Status.CURRENT
    has_intake = drinks & ~np.isnan(sample.lower)
    consumption = estimator.intervals(np.where(has_intake, sample.lower, np.nan), sample.upper)

    left_out["drinking status unknown"] = int((placed & (status == Status.UNKNOWN)).sum())
    if has_intake.any():
        left_out["intake unknown (kept for prevalence)"] = int((drinks & ~has_intake).sum())
    else:
        remarks.append("gives nobody's intake, so it informs prevalence only.")
    if not (status > Status.CURRENT).any():
        remarks.append(
            "has no non-drinkers, so its prevalence is 1. Check that they are not missing from "
            "the file, or left blank by a skip."
        )
    for measure, asked in (("former", status > Status.CURRENT), ("binge", drinks)):
        if measure not in answers:
            continue
        unanswered = int(np.isnan(answers[measure][asked]).sum())
        left_out[f"{measure} unknown (kept for the rest)"] = unanswered
        if unanswered > MANY_UNANSWERED * asked.sum():
            remarks.append(
                f"over {MANY_UNANSWERED:.0%} of those who could be {measure} drinkers gave no "
                f"answer. Leaving them out makes the {measure} share too low."
            )
    if "former" not in answers and (status > Status.CURRENT).any():
        remarks.append("former drinkers are not told from lifetime abstainers: no former share.")
    if partial := partly_covered(sample, placed, bands):
        remarks.append(f"covers {' and '.join(partial)}; they stand for the whole band.")
    if prevalence["binomial"].any():
        remarks.append(
            "some cells have no design-based standard error, because everyone answered alike or "
            "lives in one cluster. They take a binomial one."
        )
    if any(_has_small_cell(cell[people]) for people in (status != Status.UNKNOWN, has_intake)):
        remarks.append(
            f"some cells rest on fewer than {FEW_PEOPLE} people, whose answers the tables may "
            "reveal. Widen the age bands before sharing them."
        )
    return Summary(
        _label(prevalence, sample, population),
        _label(consumption, sample, population),
        {reason: count for reason, count in left_out.items() if count},
        remarks,
    )


def _bands(population: xr.DataArray) -> list[AgeBand]:
    return [AgeBand.parse(str(label)) for label in population["age"].values]


def _has_small_cell(cell: np.ndarray) -> bool:
    people = np.bincount(cell)
    return bool(((people > 0) & (people < FEW_PEOPLE)).any())


def _design(sample: Sample, placed: np.ndarray, settings: Prepare) -> tuple[Design, list[str]]:
    people, remarks = len(placed), []
    if sample.weight is None:
        remarks.append("has no weights, so everyone counts equally.")
    if sample.psu is None:
        remarks.append(
            "has no clusters (psu), so people count as sampled one by one. "
            "If the survey was clustered, its standard errors are too small."
        )
    design = Design.nest(
        np.zeros(people, dtype=np.intp) if sample.stratum is None else sample.stratum,
        np.arange(people) if sample.psu is None else sample.psu,
    )
    used = np.bincount(design.stratum_of_cluster[design.cluster[placed]]).nonzero()
    single = design.clusters_in_stratum[used] == 1
    if single.any():
        if settings.single_cluster == "fail":
            raise InputError(
                f"{sample}: {single.sum()} of {len(single)} strata have only one cluster.",
                "Merge strata, or set single_cluster = 'adjust' under [prepare].",
            )
        remarks.append(
            f"{single.sum()} of {len(single)} strata have only one cluster; "
            f"the rule single_cluster = '{settings.single_cluster}' applies."
        )
    return design, remarks


def _calibrate(
    sample: Sample, weight: np.ndarray, bands: list[AgeBand], totals: xr.DataArray
) -> tuple[np.ndarray, np.ndarray]:
    """The calibrated weights and each person's post-stratum, which lies inside one cell."""
    groups = _bands(totals)
    band = band_of(np.array([group.first for group in groups]), bands)
    placed = weight > 0
    group = band_of(sample.youngest, groups)
    group = np.where(placed, sample.sex.astype(np.intp) * len(groups) + group, 0)
    cell_of_group = np.concatenate([band, band + len(bands)])
    merged = merge_small_groups(np.bincount(group[placed], None, 2 * len(groups)), cell_of_group)
    targets = totals.reindex(sex=list(SEXES), fill_value=0).transpose("sex", "age").values.ravel()
    return post_stratify(weight, merged[group], np.bincount(merged, targets)), merged[group]


def _label(table: pd.DataFrame, sample: Sample, population: xr.DataArray) -> pd.DataFrame:
    sex, band = np.divmod(table["cell"].to_numpy(), population.sizes["age"])
    return table.assign(
        survey=sample.name,
        year=sample.year,
        sex=np.array(SEXES)[sex],
        age=population["age"].values[band],
    )
