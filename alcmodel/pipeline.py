"""The whole chain for a study: check, fit, burden, and the files that hold the results."""

import json
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from alcmodel.burden.checking import check_burden
from alcmodel.data.errors import InputError, collect_notices, notify
from alcmodel.data.output import marked, write_csv, write_json
from alcmodel.results.fit import Fit
from alcmodel.sensitivity.clusters import Where
from alcmodel.sensitivity.engine import run_tasks
from alcmodel.sensitivity.inputs import Inputs
from alcmodel.sensitivity.scenarios import plan
from alcmodel.sensitivity.settings import Cluster
from alcmodel.sensitivity.tasks import Assessed, Failed, Step, Task
from alcmodel.study import Study

if TYPE_CHECKING:
    from alcmodel.burden.assessment import Burden

_REPORT_FILES = ("report.html", "results.xlsx")
# Studies by output folder: a path or its text.
Batch = Mapping[Any, Study]


@dataclass(frozen=True, eq=False)
class Results:
    """What `run_study` found, and the names of the files that it wrote."""

    fit: Fit
    burden: "Burden"
    files: tuple[str, ...]


def check_study(study: Study) -> None:
    """Read every table and check every setting, so that no mistake costs a fit."""
    _check_run(study)
    if study.sections.sweep and study.sections.method == "joint":
        with _naming(study):
            plan(_inputs(study), study.sweep, versions={})


def _check_run(study: Study) -> None:
    if study.sections.method == "joint":
        study.model.check(study.data)
    check_burden(study.data.population, study.sections.burden, **study.counts, folder=study.folder)


def prepare_study(study: Study, out: str | os.PathLike[str]) -> None:
    """Write the four tidy tables as the model will see them, and who was left out."""
    _refuse_to_replace_inputs(study, Path(out))
    study.data.write(out)
    if study.prepared is not None:
        write_csv(study.prepared.left_out, Path(out) / "left_out.csv")


def run_study(
    study: Study, out: str | os.PathLike[str], *, client: Where = None, progress: bool = True
) -> Results:
    """Fit the study and write its results into the folder `out`, converged or not.

    `client` is a Dask client or a scheduler's address. Without one, the study's `[cluster]`
    starts a worker, or else this process does the work.
    """
    return run_studies({out: study}, client=client, progress=progress)[0]


def run_studies(studies: Batch, *, client: Where = None, progress: bool = True) -> list[Results]:
    """`run_study` for several studies, by output folder, as one batch.

    All are checked first. If one then fails, its error is raised once the others are saved.
    """
    where = choose_cluster(studies.values()) if client is None else client
    runs = [_Run(study, Path(out)) for out, study in studies.items()]
    with closing(run_tasks([run.task for run in runs], where, progress)) as steps:
        for position, step in steps:
            runs[position].record(step)
    failed = [run for run in runs if run.error]
    for run in failed if len(runs) > 1 else ():
        notify(f"The study {run.study.path} has failed: {run.error}")
    if failed and failed[0].error:
        raise failed[0].error
    return [run.results for run in runs]


class _Run:
    """One study's way from its checks to its files."""

    fit: Fit
    results: Results

    def __init__(self, study: Study, out: Path) -> None:
        with collect_notices() as self.notices:
            check_study(study)
        _refuse_to_replace_inputs(study, out, ("deaths.csv", "morbidity.csv"))
        _check_writable(out)
        self.study, self.out, self.earlier = study, out, _earlier_files(out)
        self.task = Task((_inputs(study).with_risks_read(),), keep_fit=True)
        self.error: Exception | None = None

    def record(self, step: Step) -> None:
        if isinstance(step, Failed):
            self.error = step.error
        elif isinstance(step, Fit):
            # The draws are the costly part, so they are saved before anything else can fail.
            self._tell(step.diagnostics["notices"])
            step.tree.attrs["diagnostics"] = json.dumps(
                step.diagnostics | {"notices": self.notices}
            )
            step.save(self.out / "fit.nc")
            self.fit = step
        else:
            self._tell(step.notices)
            self.results = Results(self.fit, step.burden, self._write(step))

    def _write(self, step: Assessed) -> tuple[str, ...]:
        fit, out = self.fit, self.out
        tables = {"estimates.csv": step.estimates, **step.burden.tables}
        if "coverage" in fit.posterior:
            tables["coverage.csv"] = fit.summary("survey").drop(columns="measure")
        for name, table in tables.items():
            write_csv(marked(table, self.study.data.simulated), out / name)
        files = ("fit.nc", "diagnostics.json", *tables)
        self._tell(_stale(out, self.earlier, files))
        about = _inputs(self.study).described() | {"notices": self.notices, "files": files}
        write_json(fit.diagnostics | about, out / "diagnostics.json")
        return (*files, *_report(out))

    def _tell(self, notices: Iterable[str]) -> None:
        for notice in notices:
            if notice not in self.notices:
                self.notices.append(notice)
                notify(notice)


def sweep_studies(
    studies: Batch, *, client: Where = None, progress: bool = True
) -> list[xr.Dataset]:
    """Run the `[sweep]` of each study, by output folder, as one batch. A rerun resumes."""
    from alcmodel.sensitivity.sweeping import FILES, Sweep, run_sweeps

    where = choose_cluster(studies.values()) if client is None else client
    folders, sweeps = [Path(out) for out in studies], []
    for out, study in zip(folders, studies.values(), strict=True):
        _check_run(study)
        _refuse_to_replace_inputs(study, out, FILES)
        with _naming(study):
            sweeps.append(Sweep(_inputs(study), study.sweep, out))
        _check_writable(out)
        for notice in _stale(out, _earlier_files(out), FILES):
            notify(notice)
    results = run_sweeps(sweeps, where, progress)
    for out in folders:
        _report(out)
    return results


def choose_cluster(
    studies: Iterable[Study], scheduler: str | None = None, workers: int | None = None
) -> Where:
    """Where a batch runs. Any one of its studies may give the `[cluster]`."""
    if scheduler is not None:
        if workers:
            raise InputError("a scheduler has its own workers.", "Give --scheduler or --workers.")
        return scheduler
    clusters = {study.sections.cluster for study in studies} - {None}
    if len(clusters) > 1:
        raise InputError("the studies describe different clusters.", "Keep [cluster] in only one.")
    cluster = clusters.pop() if clusters else None
    if not workers:
        return cluster
    given = cluster.model_dump(exclude_unset=True) if cluster else {"kind": "local"}
    return Cluster.parse(given | {"workers": workers})


def _inputs(study: Study) -> Inputs:
    own = study.sections
    upshift = own.upshift if own.method == "upshift" else None
    settings = own.sampling, own.burden, own.levels
    return Inputs(study.model, study.data, *settings, study.counts, upshift, study.folder)


@contextmanager
def _naming(study: Study) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), file=study.path) from None


def _report(out: Path) -> list[str]:
    """The results are saved by now, and a fault in the report must not hide that."""
    try:
        from alcmodel.report.building import write_report

        return write_report(out)
    except Exception as error:
        # An earlier run's report would pass for this one's.
        for name in _REPORT_FILES:
            with suppress(OSError):
                (out / name).unlink()
        notify(
            f"The results are saved, but the report failed ({type(error).__name__}: {error}). "
            f"Try again with: alcmodel report {out}"
        )
        return []


def _stale(out: Path, earlier: Iterable[str], files: Collection[str]) -> list[str]:
    stale = [name for name in earlier if name not in files and (out / name).exists()]
    return [f"These files in {out} are from an earlier run: {', '.join(stale)}."] if stale else []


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
