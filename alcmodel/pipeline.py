"""The whole chain for a study: check, fit, burden, and the files that hold the results."""

import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from alcmodel.burden.checking import check_burden
from alcmodel.data.errors import InputError, collect_notices, notify
from alcmodel.data.output import marked, write_csv, write_json
from alcmodel.results import fitting
from alcmodel.results.fit import Fit
from alcmodel.study import Study

if TYPE_CHECKING:
    from alcmodel.burden.assessment import Burden


@dataclass(frozen=True, eq=False)
class Results:
    """What `run_study` found, and the names of the files that it wrote."""

    fit: Fit
    burden: "Burden"
    files: tuple[str, ...]


def check_study(study: Study) -> None:
    """Read every table and check every setting, so that no mistake costs a fit."""
    if study.sections.method == "joint":
        study.model.check(study.data)
    check_burden(study.data.population, study.sections.burden, **study.counts, folder=study.folder)


def prepare_study(study: Study, out: str | os.PathLike[str]) -> None:
    """Write the four tidy tables as the model will see them, and who was left out."""
    _refuse_to_replace_inputs(study, Path(out))
    study.data.write(out)
    if study.prepared is not None:
        write_csv(study.prepared.left_out, Path(out) / "left_out.csv")


def run_study(study: Study, out: str | os.PathLike[str], *, progress: bool = True) -> Results:
    """Fit the study and write its results into the folder `out`, converged or not."""
    from alcmodel.burden.assessment import assess_burden

    out, sections = Path(out), study.sections
    with collect_notices() as notices:
        check_study(study)
        _refuse_to_replace_inputs(study, out, ("deaths.csv", "morbidity.csv"))
        _check_writable(out)
        earlier = _earlier_files(out)
        fit = fit_study(study, progress=progress)
        # The draws are the costly part, so they are saved before anything else can fail.
        fit.tree.attrs["diagnostics"] = json.dumps(fit.diagnostics | {"notices": notices})
        fit.save(out / "fit.nc")
        burden = assess_burden(
            fit.exposure,
            sections.burden,
            **study.counts,
            seed=sections.sampling.seed,
            device=sections.sampling.device,
            folder=study.folder,
        )
        tables = {"estimates.csv": fit.estimates(levels=sections.levels), **burden.tables}
        if "coverage" in fit.posterior:
            tables["coverage.csv"] = fit.summary("survey").drop(columns="measure")
        for name, table in tables.items():
            write_csv(marked(table, study.data.simulated), out / name)
        files = ("fit.nc", "diagnostics.json", *tables)
        if stale := [name for name in earlier if name not in files and (out / name).exists()]:
            notify(f"These files in {out} are from an earlier run: {', '.join(stale)}.")
    write_json(fit.diagnostics | {"notices": notices, "files": files}, out / "diagnostics.json")
    return Results(fit, burden, files)


def fit_study(study: Study, *, progress: bool = True) -> Fit:
    sections = study.sections
    if sections.method == "upshift":
        wastage, seed = study.model["sales"].wastage, sections.sampling.seed
        return fitting.upshift(study.data, wastage=wastage, seed=seed, **dict(sections.upshift))
    return fitting.fit(study.model, study.data, progress=progress, **dict(sections.sampling))


def _check_writable(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=out):
        pass


def _refuse_to_replace_inputs(
    study: Study,
    out: Path,
    names: tuple[str, ...] = ("population.csv", "apc.csv", "prevalence.csv", "consumption.csv"),
) -> None:
    paths = (value for _, value in study.sections.data if isinstance(value, str))
    inputs = {(study.folder / path).resolve() for path in paths}
    for name in names:
        if (out / name).resolve() in inputs:
            raise InputError(
                "a result would replace this input.", "Choose another folder.", file=out / name
            )


def _earlier_files(out: Path) -> list[str]:
    try:
        return list(map(str, json.loads((out / "diagnostics.json").read_bytes())["files"]))
    except (OSError, ValueError, KeyError, TypeError):
        return []
