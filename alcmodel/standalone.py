"""The commands that need no sampler: files in, files or text out."""

from pathlib import Path
from typing import Any

import pandas as pd

from alcmodel.burden.catalogue import load_risks
from alcmodel.burden.settings import BurdenSettings
from alcmodel.data.deaths import read_deaths
from alcmodel.data.errors import InputError
from alcmodel.data.output import marked, write_csv
from alcmodel.data.reading import read_table
from alcmodel.data.spellings import parse_sex
from alcmodel.intake.fitting import fit_families
from alcmodel.intake.relation import regress_sd, sd_residuals
from alcmodel.intake.shape import distribution_from_mean
from alcmodel.study import read_burden_sections, read_study

_LISTED = ["condition", "sex", "age", "outcome", "variant", "rr_10", "rr_50", "rr_100", "former_rr"]


def write_fractions(
    source: Path,
    out: Path,
    *,
    risks: str | None = None,
    study: Path | None = None,
    deaths: Path | None = None,
    intermahp_mean: bool = False,
    seed: int = 0,
    device: str | None = None,
) -> list[Path]:
    """Write the fractions to `out`, and any other tables beside it under its name."""
    from alcmodel.burden.assessment import assess_burden
    from alcmodel.burden.exposure import read_exposure
    from alcmodel.burden.intermahp_counts import is_intermahp_counts
    from alcmodel.burden.intermahp_counts import read_intermahp_counts as read_theirs

    _refuse_to_replace(out, source, deaths)
    settings, options = read_burden_sections(study) if study else (BurdenSettings(), {})
    if risks:
        settings = BurdenSettings.parse(dict(settings) | {"risks": _risk_set(risks)})
    exposure = read_exposure(source, intermahp_mean=intermahp_mean)
    counts: dict[str, Any] = {}
    if deaths and is_intermahp_counts(deaths):
        counts = {"deaths": read_theirs(deaths)}
    elif deaths:
        counts = {"deaths": read_deaths(deaths, **options)}
    folder = study.parent if study else Path()
    burden = assess_burden(exposure, settings, **counts, seed=seed, device=device, folder=folder)
    paths = {
        name: out.with_name(f"{out.stem}_{name.removeprefix('aaf_')}") for name in burden.tables
    }
    paths["aaf.csv"] = out
    for name, table in burden.tables.items():
        write_csv(marked(table, exposure.attrs.get("simulated")), paths[name])
    return list(paths.values())


def describe_risks(name: str, condition: str | None) -> str:
    risks = _risk_set(name)
    if condition:
        return risks.condition(condition).model_dump_json(indent=2, exclude_defaults=True)
    table = risks.table().reindex(columns=[*_LISTED, "attributable"])
    return table.to_string(index=False, na_rep="", float_format="{:.2f}".format)


def write_families(
    study: Path, out: Path, top_code: float | None, fractions: Path | None, risks: str
) -> None:
    data = read_study(study).data
    write_csv(marked(fit_families(data.consumption, top_code=top_code), data.simulated), out)
    if fractions:
        from alcmodel.burden.family_comparison import compare_families

        compared = compare_families(data, _risk_set(risks), top_code=top_code)
        write_csv(marked(compared, data.simulated), fractions)


def write_relation(fits: Path, out: Path, mean: str, sd: str, residuals: Path | None) -> str:
    """Write the regression, and return it as the shape prior of a study file."""
    _refuse_to_replace(out, fits)
    relation = regress_sd(fits, mean=mean, sd=sd)
    write_csv(relation, out)
    if residuals:
        write_csv(sd_residuals(fits, mean=mean, sd=sd), residuals)
    return "\n".join(
        f"[model.exposure.shape.{row.sex}]\nmean = {row.shape_mean:.4g}\nsd = {row.shape_sd:.4g}\n"
        for row in relation.itertuples()
    )


def describe_distribution(mean: float, sex: str, se: float, relation: Path | None) -> str:
    own = None
    if relation:
        columns = ("shape_mean", "shape_sd")
        table = read_table(relation, expect=("sex", *columns))
        table.require("sex", *columns)
        own = pd.DataFrame(
            {"sex": table.sexes(), **{name: table.numbers(name) for name in columns}}
        )
    found = distribution_from_mean(mean, parse_sex(sex) or sex, se=se, relation=own)
    return found.to_string(index=False, float_format="{:.3f}".format)


def _risk_set(name: str) -> Any:
    if Path(name).suffix.lower() != ".csv":
        return load_risks(name)
    from alcmodel.burden.intermahp_risks import read_intermahp_risks

    return read_intermahp_risks(name)


def _refuse_to_replace(out: Path, *inputs: Path | None) -> None:
    if any(path and path.resolve() == out.resolve() for path in inputs):
        raise InputError("the result would replace an input.", "Choose another --out.", file=out)
