"""`alcmodel init` on simulated folders, and on the United States' published files."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from typer.testing import CliRunner

from alcmodel.cli import app
from alcmodel.errors import InputError
from alcmodel.files import limits
from alcmodel.study.drafting import finding
from alcmodel.study.drafting.draft import write_draft
from alcmodel.study.study_file import read_study

pytestmark = pytest.mark.filterwarnings("ignore::alcmodel.errors.Notice")


def draft(folder):
    account = write_draft(folder)
    text = (folder / "study.toml").read_text(encoding="utf-8")
    return tomllib.loads(text), text, account


def write_population(folder, **more):
    ages = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
    cells = pd.MultiIndex.from_product([range(2005, 2016), ["male", "female"], ages])
    table = pd.DataFrame(list(cells), columns=["year", "sex", "age"])
    table.assign(population=100_000, **more).to_csv(folder / "census.csv", index=False)


def write_wave(folder, year, people=200):
    """Two Stata files. Every wave numbers its people from 1."""
    random, ids = np.random.default_rng(year), {"pid": np.arange(1, people + 1)}
    person = {"q1": np.resize([1, 2], people), "q2": random.integers(18, 80, people)}
    person |= {"finalwt": random.uniform(1, 9, people), "m12": 70.0, "psu": ids["pid"] % 10}
    labels = {"q1": "Sex", "q2": "Age in years", "m12": "Weight (kg)"}
    pyreadstat.write_dta(
        pd.DataFrame(ids | person), folder / f"people{year}.dta", column_labels=labels
    )
    pyreadstat.write_dta(
        pd.DataFrame(ids | {"q9": np.resize([1, 1, 1, 2, 9], people)})[::-1],
        folder / f"answers{year}.dta",
        column_labels={"q9": "Drank alcohol in the past year"},
        variable_value_labels={"q9": {1: "Yes", 2: "No", 9: "Refused"}},
    )


def test_tidy_tables_are_told_by_content_and_need_no_edit(small_data, tmp_path):
    small_data.write(tmp_path)
    names = {"population": "apc.txt", "apc": "b.csv", "prevalence": "c", "consumption": "d.csv"}
    for role, name in names.items():
        (tmp_path / f"{role}.csv").rename(tmp_path / name)
    (tmp_path / "e.csv").write_text("year,sex,age,icd10,deaths\n2010,male,25-34,K74,100\n")
    study, text, _ = draft(tmp_path)
    assert study["data"].items() >= (names | {"deaths": "e.csv", "years": [2010, 2013]}).items()
    assert study["model"] == study["burden"] == {"preset": "recommended"}
    assert "TO DO" not in text
    data = read_study(tmp_path).data
    pd.testing.assert_frame_equal(data.prevalence, small_data.prevalence)
    assert data.population.equals(small_data.population)


def test_country_years_and_ages_are_those_that_the_files_share(tmp_path):
    write_population(tmp_path, country="Peru")
    sales = [
        f"{c},{y},6" for c, first in [("FRA", 2000), ("PER", 2008)] for y in range(first, 2020)
    ]
    (tmp_path / "sales.csv").write_text("\n".join(["country,year,litres", *sales]))
    rows = [f"S,2007,{sex},{age},0.5,0.02" for sex in "MF" for age in ("15-39", "40-64")]
    (tmp_path / "s.csv").write_text("\n".join(["survey,year,sex,age,prevalence,se", *rows]))
    study, text, _ = draft(tmp_path)
    assert study["title"] == "Alcohol in Peru"
    assert study["data"]["years"] == [2007, 2015]
    assert study["data"]["ages"] == ["15-39", "40-64", "65+"]
    assert "apc_relative_se = 0.05  # GUESS" in text
    assert len(read_study(tmp_path).data.apc) == 8


def test_surveys_are_grouped_and_their_codes_are_shown_but_not_guessed(tmp_path):
    for year in (2008, 2012):
        write_wave(tmp_path, year)
    study, text, _ = draft(tmp_path)
    first, second = study["survey"]
    assert first["files"] == ["people2008.dta", "answers2008.dta"]
    assert second["files"] == ["people2012.dta", "answers2012.dta"]
    assert (first["id"], first["age"], second["year"]) == ("pid", "q2", 2012)
    assert second["like"] == first["name"]
    assert not {"sex", "status", "weight"} & set(first)
    assert "q9: Drank alcohol in the past year" in text
    assert "1 (Yes): 120; 2 (No): 40; 9 (Refused): 40" in text
    assert re.findall(r'^# (weight|psu) = "(\w+)"', text, re.M) == [
        ("weight", "finalwt"),
        ("psu", "psu"),
    ]


def test_a_survey_beside_tidy_tables_does_not_stop_them_running(small_data, tmp_path):
    small_data.write(tmp_path)
    write_wave(tmp_path, 2012)
    study, text, _ = draft(tmp_path)
    assert "survey" not in study
    assert "# [[survey]]" in text
    assert len(read_study(tmp_path).data.prevalence) == len(small_data.prevalence)


def test_other_files_are_listed_with_reasons(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    monkeypatch.setattr(finding, "ROWS_SEEN", 150)
    (tmp_path / "long.csv").write_text("sex,age,drinks\n" + "M,30,1\n" * 500)
    contents = {
        "empty.csv": b"",
        "huge.csv": b"a,b\n" + b"1,2\n" * 50_000,
        "paper.pdf": b"%PDF-1.7\n\x00\xff",
        "broken.dta": b"<stata_dta>\x00",
        "means.csv": b"year,sex,age,drinks\n2010,M,15-24,3\n2010,F,15-24,2\n",
        "prices.csv": b"year,price\n2010,3\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "fit.nc").touch()
    (tmp_path / "gone.csv").symlink_to(tmp_path / "nowhere")
    _, text, account = draft(tmp_path)
    reasons = dict(re.findall(r"^not recognised: (\S+): (.*)", account, re.M))
    assert set(reasons) == {*contents, "results/", "gone.csv"}
    assert "limit" in reasons["huge.csv"]
    assert "year, price" in reasons["prices.csv"]
    assert "Counts are of the first 150 rows of long.csv" in text


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names")
def test_users_text_stays_text(tmp_path):
    name = 'a"\\\n[sampling]\x7f é.sav'
    table = pd.DataFrame({"sex": ["M", "F"], "age": 30, "beer": ["x\n[cluster]", "\x1b[2J"]})
    pyreadstat.write_sav(table, tmp_path / "s.sav", column_labels={"beer": "a\r\n[levels]\u2028"})
    (tmp_path / "s.sav").rename(tmp_path / name)
    study, text, account = draft(tmp_path)
    assert set(study) == {"title", "data", "model", "burden", "prepare", "survey"}
    assert study["survey"][0]["files"] == [name]
    assert (text + account).replace("\n", "").isprintable()


def test_a_study_file_is_never_overwritten(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        write_draft(tmp_path)
    assert (tmp_path / "study.toml").read_text() == "mine"
    with pytest.raises(InputError, match="not a folder"):
        write_draft(tmp_path / "absent")


def write_deaths_as_who_does(source, path, year):
    """The yearly mean of pooled deaths, under the United States' number."""
    deaths = pd.read_csv(source).dropna(subset="age_start")
    age = deaths["age_start"].clip(upper=95)
    deaths["column"] = np.where(age < 5, age + 2, age // 5 + 6).astype(int)
    deaths["Cause"] = deaths["icd10"].str.replace(".", "").str.lstrip("*")
    deaths["Sex"] = deaths["sex"].map({"male": 1, "female": 2})
    wide = deaths.pivot_table("deaths", ["Cause", "Sex"], "column", "sum")
    wide = (wide.reindex(columns=range(2, 27)).fillna(0) / 22).round().astype(int)
    wide.insert(0, 1, wide.sum(axis=1))
    wide = wide[wide[1] > 0].add_prefix("Deaths").reset_index()
    start = {"Country": 2450, "Admin1": "", "SubDiv": "", "Year": year, "List": 104}
    for position, (name, value) in enumerate(start.items()):
        wide.insert(position, name, value)
    wide.insert(7, "Frmat", "00")
    wide.insert(8, "IM_Frmat", "08")
    wide = wide.assign(**{f"IM_Deaths{at}": "" for at in range(1, 5)})
    wide.to_csv(path, index=False, compression={"method": "zip", "archive_name": path.stem})


NHANES = """
sex = { column = "RIAGENDR", male = 1, female = 2 }
ages = "20+"
weight = "WTMEC2YR"
stratum = "SDMVSTRA"
psu = "SDMVPSU"
grams_per_drink = 14
status = [
  { column = "ALQ120Q", current = "1..365", former = 0, missing = [777, 999] },
  { column = "ALQ110", never = 2, next = 1, missing = [7, 9] },
]
frequency.column = "ALQ120Q"
frequency.counts = "0..365"
frequency.missing = [777, 999]
frequency.per_column = { column = "ALQ120U", week = 1, month = 2, year = 3, missing = [7, 9] }
quantity = { column = "ALQ130", counts = "1..95", missing = [777, 999] }"""


@pytest.mark.slow
def test_from_published_files_to_a_report_with_deaths(reference_data, tmp_path):
    usa = reference_data / "usa"
    published = [*usa.glob("nhanes/*_[DEF].xpt.gz"), usa / "population.csv"]
    for path in [*published, reference_data / "downloads" / "who_gho_SA_0000001688.csv"]:
        shutil.copyfile(path, tmp_path / path.name)
    write_deaths_as_who_does(
        usa / "deaths_1999-2020.csv.gz", tmp_path / "morticd10_part2.zip", 2010
    )

    def alcmodel(*arguments):
        command = [sys.executable, "-m", "alcmodel", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr

    alcmodel("init", tmp_path)
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    text = re.sub(r"^country = .*", 'country = ["USA", 2450]', text, flags=re.M)
    text = re.sub(r"^years = .*", "years = [2005, 2010]", text, flags=re.M)
    for year in (f"2006{NHANES}", 2008, 2010):
        text = text.replace("# year = ?", f"year = {year}", 1)
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    alcmodel("run", tmp_path / "study.toml", "--out", tmp_path / "results")

    assert "deaths" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    deaths = pd.read_csv(tmp_path / "results" / "deaths.csv")
    cirrhosis = deaths[deaths["condition"] == "liver_cirrhosis"].query(
        "sex != 'all' and age != 'all'"
    )
    assert 0.4 < cirrhosis["attributable"].sum() / cirrhosis["deaths"].sum() < 0.95


def test_the_version_is_printed():
    printed = CliRunner().invoke(app, ["--version"]).output
    assert printed == f"alcmodel {metadata.version('alcmodel')}\n"
