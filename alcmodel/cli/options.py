"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

BAD_INPUT, NOT_CONVERGED = 2, 3

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
StudyFiles = Annotated[
    list[Path],
    typer.Argument(metavar="STUDY.toml...", help="The study file. Several get a subfolder each."),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
OutFile = Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="The file to write.")]
Sampler = Annotated[
    str | None,
    typer.Option(help="numpyro (the default), pymc, nutpie, or laplace for a quick look."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same draws.")]
Device = Annotated[str | None, typer.Option(help="cpu (the default) or gpu.")]
Method = Annotated[str | None, typer.Option(help="joint (the default) or the classic upshift.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Start this many workers: here, or as [cluster] says.")
]
Risks = Annotated[str, typer.Option(help="who, intermahp, kehoe2012, or a file of your own.")]


def file_option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="FILE", help=help_text)


def as_text(table: Any) -> str:
    return table.to_string(index=False, float_format="{:.3f}".format)
