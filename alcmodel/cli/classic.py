"""The commands of Kehoe's toolkit."""

from pathlib import Path
from typing import Annotated

import typer

from alcmodel.cli.options import (
    OutFile,
    Risks,
    StudyFile,
    file_option,
)


def families(
    study_file: StudyFile,
    out: OutFile,
    top_code: Annotated[float | None, typer.Option(help="Cap intake, such as at 300 g.")] = None,
    fractions: Annotated[Path | None, file_option("Also compare the families' fractions.")] = None,
    risks: Risks = "kehoe2012",
) -> None:
    """Fit Gamma, Weibull and Log-Normal distributions to each survey cell."""
    from alcmodel.classic.kehoe_files import write_families
    from alcmodel.study.burden_files import risk_set
    from alcmodel.study.study_file import read_study

    write_families(read_study(study_file).data, out, top_code, fractions, risk_set(risks))
    print(f"Wrote {out}" + (f" and {fractions}" if fractions else ""))


def relation(
    fits: Annotated[Path, typer.Argument(help="What `families` wrote, or any table with sex.")],
    out: OutFile,
    mean: Annotated[str, typer.Option(help="The column of means.")] = "mean",
    sd: Annotated[str, typer.Option(help="The column of SDs.")] = "sd",
    residuals: Annotated[Path | None, file_option("Also write each group's residual.")] = None,
) -> None:
    """Regress SD on mean by sex, and print the shape prior that it gives."""
    from alcmodel.classic.kehoe_files import write_relation

    print(write_relation(fits, out, mean, sd, residuals))


def distribution(
    mean: Annotated[float, typer.Argument(help="Grams a day among drinkers.")],
    sex: Annotated[str, typer.Argument()],
    se: Annotated[float, typer.Option(help="The standard error of the mean.")] = 0.0,
    relation: Annotated[Path | None, file_option("What `relation` wrote.")] = None,
) -> None:
    """The distribution of intake that a mean alone implies."""
    from alcmodel.classic.kehoe_files import describe_distribution

    print(describe_distribution(mean, sex, se, relation))
