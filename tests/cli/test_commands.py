import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from alcmodel.cli import main

TABLES = ("population", "apc", "prevalence", "consumption")
DATA = "[data]\n" + "".join(f'{name} = "{name}.csv"\n' for name in TABLES)


@pytest.fixture
def alcmodel(monkeypatch, capsys, tmp_path):
    """Run a command in a fresh folder; give its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["alcmodel", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def study(small_data, tmp_path):
    def write(more=""):
        small_data.write(tmp_path)
        (tmp_path / "study.toml").write_text(DATA + more)
        return "study.toml"

    return write


def test_run_writes_the_results_and_aaf_repeats_its_fractions(alcmodel, study, tmp_path):
    (tmp_path / "deaths.csv").write_text("year,sex,age,icd10,deaths\n2010,male,25-34,K74,100\n")
    path = study(
        'deaths = "deaths.csv"\nsimulated = true\n[burden]\nconditions = ["liver_cirrhosis"]'
    )
    status, printed = alcmodel("run", path, "--out", "out")
    assert status == 0
    assert "Notice: The soft cap binds" in printed
    assert re.findall(r"^\[(\d)/5\]", printed, re.M) == list("12345")
    assert "Sampling: 100%\n" in printed
    assert "\r" not in printed
    assert "Deaths due to alcohol, 2010, men aged 25-34" in printed
    diagnostics = json.loads((tmp_path / "out/diagnostics.json").read_text())
    assert diagnostics["converged"]
    assert diagnostics["max_rhat"] <= 1.01
    estimates = pd.read_csv("out/estimates.csv")
    assert list(estimates)[:7] == ["measure", "year", "sex", "age", "median", "lower", "upper"]
    assert set(estimates["data"]) == {"simulated"}
    cell = "condition == 'liver_cirrhosis' and year == 2010 and sex == 'male' and age == '25-34'"
    fractions = pd.read_csv("out/aaf.csv")
    (attributable,) = pd.read_csv("out/deaths.csv").query(cell)["attributable"]
    assert attributable == pytest.approx(100 * fractions.query(cell)["aaf"].iloc[0])
    assert alcmodel("aaf", "out/fit.nc", "--study", path, "--out", "again.csv")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("again.csv"), fractions)


def test_an_unconverged_fit_is_saved_with_advice_and_exits_with_3(alcmodel, study, tmp_path):
    path = study('[sampling]\ndraws = 30\n[burden]\nconditions = ["diabetes"]')
    status, printed = alcmodel("run", path, "--out", "out")
    assert status == 3
    assert "Raise sampling.draws" in printed
    assert "[NOT CONVERGED: do not use]" in printed
    assert (tmp_path / "out/fit.nc").exists()
    assert not json.loads((tmp_path / "out/diagnostics.json").read_text())["converged"]


def test_the_upshift_runs_for_each_surveys_own_year(alcmodel, study):
    sections = '[upshift]\ndraws = 200\n[burden]\nconditions = ["diabetes"]\n'
    path = study(sections + '[model]\npreset = "recommended"')
    assert alcmodel("run", path, "--method", "upshift", "--out", "out")[0] == 0
    assert set(pd.read_csv("out/aaf.csv")["year"]) == {2010, 2013}
    np.testing.assert_allclose(pd.read_csv("out/coverage.csv")["median"], [0.5, 0.3], rtol=0.25)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[modle]\n", "Did you mean 'model'"),
        ("[model.sales]\nwastag = 0.1", "Did you mean 'wastage'"),
        ("[sampling]\ndraws = -1", "'sampling.draws' cannot be -1"),
        ("[burden]\nconditions = ['diabetis']", "Did you mean 'diabetes'"),
        ("deaths = 'none.csv'", "'data.deaths' names"),
        ("country = C:\\data", "not valid TOML"),
    ],
)
def test_a_bad_study_exits_with_2_before_sampling(alcmodel, study, more, message):
    status, printed = alcmodel("run", study(more))
    assert status == 2
    assert message in printed


def test_a_bad_value_is_located(alcmodel, study):
    path = study()
    table = pd.read_csv("prevalence.csv")
    table.loc[2, "se"] = -0.5
    table.to_csv("prevalence.csv", index=False)
    status, printed = alcmodel("check", path)
    assert status == 2
    assert "prevalence.csv, row 4, column 'se', value '-0.5'" in printed


def test_nothing_replaces_an_input(alcmodel, study):
    assert alcmodel("prepare", study(), "--out", ".")[0] == 2
    assert alcmodel("example", "south-africa", ".")[0] == 2


def test_the_tutorials_files_are_recognised_and_replace_nothing(alcmodel):
    assert alcmodel("example", "tutorial", "raw")[0] == 0
    status, printed = alcmodel("init", "raw")
    assert (status, "not recognised" in printed) == (0, False)
    assert alcmodel("example", "tutorial", "raw")[0] == 2


def test_the_example_checks_and_prepares_to_the_same_tables(alcmodel):
    assert alcmodel("example", "south-africa", "sa")[0] == 0
    status, printed = alcmodel("check", "sa/study.toml")
    assert status == 0
    assert "simulated" in printed
    assert alcmodel("prepare", "sa/study.toml", "--out", "tables")[0] == 0
    for name in TABLES:
        pd.testing.assert_frame_equal(*(pd.read_csv(f"{at}/{name}.csv") for at in ("sa", "tables")))


def test_families_lead_to_a_shape_prior_that_a_study_accepts(alcmodel, study):
    assert alcmodel("families", study(), "--out", "fits.csv", "--fractions", "compared.csv")[0] == 0
    assert {"survey", "sex", "age", "family", "mean", "sd", "aic"} <= set(pd.read_csv("fits.csv"))
    assert {"gamma", "weibull", "lognormal", "categorical"} <= set(pd.read_csv("compared.csv"))
    status, printed = alcmodel("relation", "fits.csv", "--out", "relation.csv")
    assert status == 0
    assert alcmodel("check", study(printed[: printed.find("Notice") % (len(printed) + 1)]))[0] == 0
    assert "percentile_95" in alcmodel("distribution", 20, "men", "--relation", "relation.csv")[1]
    assert "liver_cirrhosis" in alcmodel("risks", "intermahp")[1]


def test_a_second_process_reuses_compilations(tmp_path):
    code = (
        "import jax, alcmodel.sampling.compiling as c; c.keep_compilations();"
        "jax.config.update('jax_persistent_cache_min_compile_time_secs', 0);"
        "jax.monitoring.register_event_listener(lambda event, **_: print(event));"
        "c.compiled(jax.numpy.cumsum, 0)(jax.numpy.ones(3))"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
        for _ in range(2)
    )
    assert "cache_misses" in first
    assert "cache_hits" in second
    assert "cache_misses" not in second


def test_fractions_from_a_table_do_not_import_pymc(tmp_path):
    (tmp_path / "in.csv").write_text("sex,p_current,p_former,mean\nmale,0.6,0.1,20\n")
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "alcmodel",
        "aaf",
        "in.csv",
        "--out",
        "o.csv",
    ]
    imports = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert "| alcmodel" in imports
    assert "pymc" not in imports
    assert "liver_cirrhosis" in set(pd.read_csv(tmp_path / "o.csv")["condition"])


def test_prepare_matches_r_on_the_real_respondents(alcmodel, reference_data, tmp_path):
    tables = reference_data.resolve() / "usa/tables"
    files = {"population": "population.csv", "apc": "apc.csv", "respondents": "respondents.csv.gz"}
    lines = "".join(f"{role} = '{tables / name}'\n" for role, name in files.items())
    (tmp_path / "study.toml").write_text(f"[data]\n{lines}[prepare]\ncalibrate = false")
    assert alcmodel("prepare", "study.toml", "--out", "out")[0] == 0
    found, expected = (
        pd.read_csv(path, index_col=["survey", "year", "sex", "age", "measure"]).sort_index()
        for path in ("out/prevalence.csv", tables / "prevalence.csv")
    )
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-6)
