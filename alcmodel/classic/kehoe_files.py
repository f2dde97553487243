"""Kehoe's toolkit for the command line: files in, and files or text out."""

from pathlib import Path

import pandas as pd

from alcmodel.burden.risks.catalogue import RiskSet
from alcmodel.classic.family_fits import fit_families
from alcmodel.classic.relation import regress_sd, sd_residuals
from alcmodel.classic.shape import distribution_from_mean
from alcmodel.data.inputs import Data
from alcmodel.data.reading import read_table
from alcmodel.data.spellings import parse_sex
from alcmodel.files.output import marked, refuse_to_replace, write_csv


def write_families(
    data: Data, out: Path, top_code: float | None, fractions: Path | None, risks: RiskSet
) -> None:
    write_csv(marked(fit_families(data.consumption, top_code=top_code), data.simulated), out)
    if fractions:
        from alcmodel.classic.family_comparison import compare_families

        compared = compare_families(data, risks, top_code=top_code)
        write_csv(marked(compared, data.simulated), fractions)


def write_relation(fits: Path, out: Path, mean: str, sd: str, residuals: Path | None) -> str:
    """Write the regression, and return it as the shape prior of a study file."""
    refuse_to_replace(out, fits)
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
