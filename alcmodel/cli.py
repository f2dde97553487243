"""The command line. Each command imports what it needs, so that `--help` is instant."""

import atexit
import gc
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from alcmodel.data.errors import InputError, Notice

BAD_INPUT, NOT_CONVERGED = 2, 3

app = typer.Typer(
    help="Reconcile alcohol surveys with sales, and estimate the deaths due to alcohol.",
    epilog="Exit status: 0 done; 2 bad input; 3 finished and saved, but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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


def _file_option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="FILE", help=help_text)


def _as_text(table: Any) -> str:
    return table.to_string(index=False, float_format="{:.3f}".format)


@app.command()
def demo(
    out: OutFolder = Path("results"),
    sampler: Sampler = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the simulation and the sampler.")] = 0,
    device: Device = None,
    method: Method = None,
) -> None:
    """Run the embedded example, a simulated South Africa, from end to end."""
    from alcmodel.examples.simulated import write_south_africa

    with tempfile.TemporaryDirectory() as folder:
        run([write_south_africa(folder, seed)], out, sampler, seed, device, method)


@app.command()
def example(
    name: Annotated[Literal["south-africa", "usa"], typer.Argument()],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    source: Annotated[
        Path | None,
        typer.Option("--from", help="usa: a folder of NHANES files, apc.csv and population.csv."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="south-africa: seeds the simulation.")] = 0,
) -> None:
    """Write a study folder to edit: south-africa (simulated) or usa (real)."""
    from alcmodel.examples.simulated import write_south_africa
    from alcmodel.examples.usa import write_usa

    if name == "usa":
        print(f"Wrote {write_usa(folder, source)}")
    elif source:
        raise InputError("the south-africa example reads no files.", "Leave out --from.")
    else:
        print(f"Wrote {write_south_africa(folder, seed)}, with simulated data")


@app.command()
def check(study_file: StudyFile) -> None:
    """Validate and summarise a study's inputs, without sampling."""
    from alcmodel.pipeline import check_study
    from alcmodel.study import read_study

    study = read_study(study_file)
    check_study(study)
    print(f"{study.data}\n\n{study.model}\n\nThe study is ready to run.")


@app.command()
def prepare(study_file: StudyFile, out: OutFolder) -> None:
    """Write the four tidy tables, as the model will see them."""
    from alcmodel.pipeline import prepare_study
    from alcmodel.study import read_study

    prepare_study(read_study(study_file), out)
    print(f"Wrote the tables to {out}")


@app.command()
def run(
    study_files: StudyFiles,
    out: OutFolder = Path("results"),
    sampler: Sampler = None,
    seed: Seed = None,
    device: Device = None,
    method: Method = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Fit a study, and write its estimates, fractions, deaths and report."""
    from alcmodel.pipeline import choose_cluster, run_studies
    from alcmodel.sampling.compiling import keep_compilations
    from alcmodel.study import read_studies

    overrides = {"sampler": sampler, "seed": seed, "device": device, "method": method}
    studies = read_studies(study_files, out, overrides)
    keep_compilations()
    found = run_studies(studies, client=choose_cluster(studies.values(), scheduler, workers))
    for folder, results in zip(studies, found, strict=True):
        table = results.fit.summary(["year", "sex"], ["prevalence", "mean_intake"])
        print(f"{results.fit}\n\n{_as_text(table.query('year == year.max()'))}\n")
        print(f"Wrote to {folder}: {', '.join(results.files)}")
    if not all(results.fit.converged for results in found):
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def sweep(
    study_files: StudyFiles,
    out: OutFolder = Path("sweep"),
    sampler: Sampler = None,
    seed: Seed = None,
    device: Device = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Vary a study's assumptions, and rank them. Run it again to resume."""
    from alcmodel.pipeline import choose_cluster, sweep_studies
    from alcmodel.sampling.compiling import keep_compilations
    from alcmodel.sensitivity.ranking import rank_assumptions
    from alcmodel.study import read_studies

    studies = read_studies(study_files, out, {"sampler": sampler, "seed": seed, "device": device})
    keep_compilations()
    found = sweep_studies(studies, client=choose_cluster(studies.values(), scheduler, workers))
    for folder, result in zip(studies, found, strict=True):
        ranking = rank_assumptions(result).filter(regex="^(?!rank$|baseline_|max_at$|.*_scenario$)")
        print(f"{_as_text(ranking)}\n\nWrote {len(result['scenario'])} scenarios to {folder}")
    if not all((result["status"] == "converged").all() for result in found):
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def priors(
    fit_file: Annotated[Path, typer.Argument(metavar="FIT.nc", help="What `run` saved.")],
    out: OutFile,
) -> None:
    """Check how much each prior sways a saved fit, without refitting."""
    from alcmodel.data.output import marked, write_csv
    from alcmodel.results.fit import open_fit
    from alcmodel.sensitivity.power_scaling import prior_sensitivity

    fit = open_fit(fit_file)
    table = prior_sensitivity(fit)
    write_csv(marked(table, fit.data.simulated), out)
    flagged = table[table["diagnosis"] != "ok"].drop(columns=["noise", "likelihood_sensitivity"])
    print(_as_text(flagged) if len(flagged) else "No prior sways the fit.")
    print(f"\nWrote {out}" + (", from simulated data" if fit.data.simulated else ""))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run` or `sweep` wrote.")],
) -> None:
    """Write the report and the workbook again, from saved results."""
    from alcmodel.report.building import write_report

    print(f"Wrote to {folder}: {', '.join(write_report(folder))}")


@app.command()
def devices() -> None:
    """Print the devices, precision and versions in use."""
    from alcmodel.results.fitting import library_versions
    from alcmodel.sampling.devices import describe_devices

    for name, value in (describe_devices() | library_versions()).items():
        print(f"{name:<12} {value}")


@app.command()
def aaf(
    exposure: Annotated[
        Path, typer.Argument(help="A fit.nc, an exposure table, or InterMAHP's input_pc.csv.")
    ],
    out: OutFile,
    risks: Annotated[
        str | None, typer.Option(help="who (the default), another set or a file.")
    ] = None,
    study: Annotated[Path | None, _file_option("Take the [burden] section of this file.")] = None,
    deaths: Annotated[
        Path | None, _file_option("Deaths, or InterMAHP's input_mm.csv. Results go beside --out.")
    ] = None,
    intermahp_mean: Annotated[
        bool, typer.Option("--intermahp-mean", help="Give drinkers the mean per adult, as it does.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the draws of the risks.")] = 0,
    device: Device = None,
) -> None:
    """Attributable fractions, and deaths, from a saved fit or an exposure table."""
    from alcmodel.standalone import write_fractions

    written = write_fractions(
        exposure,
        out,
        risks=risks,
        study=study,
        deaths=deaths,
        intermahp_mean=intermahp_mean,
        seed=seed,
        device=device,
    )
    print(f"Wrote {', '.join(map(str, written))}")


@app.command()
def risks(
    name: Annotated[str, typer.Argument(help="A set, or a file of your own.")] = "who",
    condition: Annotated[str | None, typer.Argument(help="Show this one in full.")] = None,
) -> None:
    """List a set's conditions and risk curves."""
    from alcmodel.standalone import describe_risks

    print(describe_risks(name, condition))


@app.command()
def families(
    study_file: StudyFile,
    out: OutFile,
    top_code: Annotated[float | None, typer.Option(help="Cap intake, such as at 300 g.")] = None,
    fractions: Annotated[Path | None, _file_option("Also compare the families' fractions.")] = None,
    risks: Risks = "kehoe2012",
) -> None:
    """Fit Gamma, Weibull and Log-Normal distributions to each survey cell."""
    from alcmodel.standalone import write_families

    write_families(study_file, out, top_code, fractions, risks)
    print(f"Wrote {out}" + (f" and {fractions}" if fractions else ""))


@app.command()
def relation(
    fits: Annotated[Path, typer.Argument(help="What `families` wrote, or any table with sex.")],
    out: OutFile,
    mean: Annotated[str, typer.Option(help="The column of means.")] = "mean",
    sd: Annotated[str, typer.Option(help="The column of SDs.")] = "sd",
    residuals: Annotated[Path | None, _file_option("Also write each group's residual.")] = None,
) -> None:
    """Regress SD on mean by sex, and print the shape prior that it gives."""
    from alcmodel.standalone import write_relation

    print(write_relation(fits, out, mean, sd, residuals))


@app.command()
def distribution(
    mean: Annotated[float, typer.Argument(help="Grams a day among drinkers.")],
    sex: Annotated[str, typer.Argument()],
    se: Annotated[float, typer.Option(help="The standard error of the mean.")] = 0.0,
    relation: Annotated[Path | None, _file_option("What `relation` wrote.")] = None,
) -> None:
    """The distribution of intake that a mean alone implies."""
    from alcmodel.standalone import describe_distribution

    print(describe_distribution(mean, sex, se, relation))


def main() -> None:
    # Python would otherwise search every imported object for garbage as it exits.
    atexit.register(gc.freeze)
    shown: set[str] = set()
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
        if not issubclass(category, Notice):
            show_others(message, category, *place, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Notice: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        # ArviZ 0.23 announces its successor, which means nothing at a command line.
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz$")
        warnings.showwarning = show
        try:
            app()
        except InputError as error:
            _fail(str(error))
        except OSError as error:
            if error.filename is None:
                raise
            _fail(f"{error.filename}: {error.strerror}. Check the path, permissions and space.")


def _fail(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
