import gzip
import hashlib
import threading
import tomllib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alcmodel.data.loading import DataOptions, load_data, read_population
from alcmodel.errors import InputError, Notice
from alcmodel.examples import nhanes_download
from alcmodel.examples.usa import write_usa
from alcmodel.surveys.description import Survey, resolve
from alcmodel.surveys.preparation import prepare_surveys
from alcmodel.surveys.questionnaire import read_survey
from alcmodel.surveys.sample import Status

pytestmark = pytest.mark.filterwarnings("ignore::alcmodel.Notice")


def cycles(study):
    return resolve(map(Survey.parse, tomllib.loads(study.read_text())["survey"]))


def make_source(folder, letters, years=range(2002, 2023), suffix=".xpt"):
    """A folder with the right names. Writing the study reads only the tables' years."""
    folder.mkdir()
    for table in ("apc.csv", "population.csv"):
        pd.DataFrame({"year": years, "value": 1}).to_csv(folder / table, index=False)
    for letter in letters:
        for part in ("DEMO", "ALQ"):
            (folder / f"{part}_{letter}{suffix}").write_text(f"simulated {part} {letter}")
    return folder


@pytest.mark.parametrize(
    ("letters", "suffix"), [("L", ".XPT"), ("CH", ".xpt.gz"), ("EI", ".xpt"), ("BGJ", ".XPT.gz")]
)
def test_a_cycle_is_described_alike_whichever_others_are_there(tmp_path, letters, suffix):
    full = write_usa(tmp_path / "full", make_source(tmp_path / "all", "BCDEFGHIJL"))
    part = write_usa(tmp_path / "part", make_source(tmp_path / "some", letters, suffix=suffix))
    expected = [each for each in cycles(full) if each.files[0].stem[-1] in letters]
    for found, cycle in zip(cycles(part), expected, strict=True):
        assert found.model_dump(exclude={"files"}) == cycle.model_dump(exclude={"files"})
        assert all((part.parent / file).is_file() for file in found.files)


def test_cycles_left_out_get_a_notice(tmp_path):
    source = make_source(tmp_path / "source", "BFG", years=range(2005, 2013))
    (source / "ALQ_G.xpt").unlink()
    with pytest.warns(Notice) as notices:
        study = write_usa(tmp_path / "study", source)
    assert [cycle.name for cycle in cycles(study)] == ["NHANES 2009-2010"]
    assert tomllib.loads(study.read_text())["data"]["years"] == [2005, 2012]
    first, second = (str(notice.message) for notice in notices)
    assert "2001-2002 is left out" in first
    assert "ALQ_G.xpt is not in" in second


def test_an_unusable_source_writes_nothing(tmp_path):
    source = make_source(tmp_path / "source", "")
    with pytest.raises(InputError, match="no NHANES cycle"):
        write_usa(tmp_path / "study", source)
    (source / "apc.csv").unlink()
    with pytest.raises(InputError, match="Global Health Observatory"):
        write_usa(tmp_path / "study", source)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", ["study.toml", "apc.csv"])
def test_edits_are_never_overwritten(tmp_path, name):
    source = make_source(tmp_path / "source", "B")
    for _ in range(2):
        write_usa(tmp_path / "study", source)
    (tmp_path / "study" / name).write_text("mine")
    with pytest.raises(InputError, match="differs"):
        write_usa(tmp_path / "study", source)
    assert (tmp_path / "study" / name).read_text() == "mine"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Simulated files on a loopback server, which takes the place of CDC's."""
    root = tmp_path / "served"
    for name in nhanes_download.SHA256:
        path = root / str(nhanes_download.FIRST_YEARS[name[-5]]) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"simulated {name}")
        monkeypatch.setitem(
            nhanes_download.SHA256, name, hashlib.sha256(path.read_bytes()).hexdigest()
        )
    handler = partial(SimpleHTTPRequestHandler, directory=root)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        address = f"http://127.0.0.1:{server.server_port}/{{first_year}}/{{name}}"
        monkeypatch.setattr(nhanes_download, "ADDRESS", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield root
        server.shutdown()


def test_download(served, tmp_path, capsys):
    with pytest.warns(Notice, match="Add apc.csv and population.csv"):
        study = write_usa(tmp_path / "study")
    files = [study.parent / file for cycle in cycles(study) for file in cycle.files]
    assert len(files) == 20
    assert all(file.read_text() == f"simulated {file.name}" for file in files)
    assert "100%" in capsys.readouterr().err


def test_a_failed_download_keeps_nothing_bad_and_resumes(served, tmp_path):
    file, folder = served / "2003" / "ALQ_C.xpt", tmp_path / "study"
    content = file.read_text()
    file.write_text("damaged")
    with pytest.raises(InputError, match="checksum"):
        write_usa(folder)
    file.unlink()
    with pytest.raises(InputError, match="download failed"):
        write_usa(folder)
    kept = {path.name for path in folder.rglob("*") if path.is_file()}
    assert kept == {"DEMO_B.xpt", "ALQ_B.xpt", "DEMO_C.xpt"}
    file.write_text(content)
    (served / "2001" / "DEMO_B.xpt").unlink()
    assert write_usa(folder).exists()


def test_checksums_are_those_of_the_published_files(reference_data):
    for name, checksum in nhanes_download.SHA256.items():
        packed = (reference_data / "usa" / "nhanes" / f"{name}.gz").read_bytes()
        assert hashlib.sha256(gzip.decompress(packed)).hexdigest() == checksum


@pytest.fixture
def real_study(reference_data, tmp_path):
    source = make_source(tmp_path / "source", "")
    for file in (reference_data / "usa" / "nhanes").glob("*.gz"):
        (source / file.name).write_bytes(file.read_bytes())
    return write_usa(tmp_path / "study", source)


def test_each_cycle_gives_the_reference_share_of_drinkers(real_study, reference_data):
    notes = (reference_data / "usa" / "nhanes" / "README.md").read_text()
    row = next(line for line in notes.splitlines() if line.startswith("| past-year drinkers"))
    from_2001 = [float(percent) for percent in row.split("|")[3:-1]]
    for cycle, expected in zip(cycles(real_study), from_2001, strict=True):
        sample = read_survey(cycle, real_study.parent, None)
        known = (sample.youngest >= 20) & (sample.status != Status.UNKNOWN)
        share = np.average(sample.status[known] == Status.CURRENT, weights=sample.weight[known])
        assert round(100 * share, 1) == expected


def test_the_example_loads_as_a_study(real_study, reference_data):
    tables = reference_data / "usa" / "tables"
    options = {"ages": tomllib.loads(real_study.read_text())["data"]["ages"], "years": [2015, 2018]}
    five_year = reference_data / "usa" / "population.csv"
    population = read_population(five_year, **options)
    prepared = prepare_surveys(
        population,
        surveys=cycles(real_study)[7:9],
        folder=real_study.parent,
        population_table=five_year,
        options=DataOptions(**options),
    )
    data = load_data(
        population,
        tables / "apc.csv",
        prepared=(prepared.prevalence, prepared.consumption),
        **options,
    )
    both = data.prevalence.merge(
        pd.read_csv(tables / "prevalence.csv"), on=["survey", "sex", "age", "measure"]
    )
    assert len(both) == 2 * 12 * 3
    # Calibrating within the bands moves the estimates, but by less than their errors.
    shift = (both["prevalence_x"] - both["prevalence_y"]).abs() / both["se_y"]
    assert 0.01 < shift.max() < 1


def test_raw_files_give_the_reference_tables(real_study, reference_data):
    tables, cells = reference_data / "usa" / "tables", ["year", "sex", "age"]
    population = pd.read_csv(tables / "population.csv").set_index(cells)["population"].to_xarray()
    prepared = prepare_surveys(population, surveys=cycles(real_study), folder=real_study.parent)

    found = prepared.prevalence.set_index(["survey", *cells, "measure"]).sort_index()
    expected = pd.read_csv(tables / "prevalence.csv").set_index(found.index.names).sort_index()
    assert list(found.index) == list(expected.index)
    assert_allclose(found, expected, rtol=0, atol=1e-9)

    def mean_bounds(table):
        bounds = table[["lower", "upper"]].clip(upper=1000).mul(table["proportion"], axis=0)
        return bounds.groupby([table[cell] for cell in cells]).sum()

    found, expected = map(
        mean_bounds, [prepared.consumption, pd.read_csv(tables / "consumption.csv")]
    )
    assert_allclose(found.loc[:2016], expected.loc[:2016], rtol=0, atol=1e-5)
    # For the categories of 2017-2018, the reference counts 52 weeks a year rather than 365 / 7.
    assert_allclose(found.loc[2018], expected.loc[2018], rtol=365 / 364 - 1)


def test_pooled_deaths_stand_for_their_middle_year_and_a_target_needs_its_baseline(tmp_path):
    source = make_source(tmp_path / "source", "J", years=range(2012, 2020))
    (source / "Deaths.csv").write_text("year_start,year_end,deaths\n2014,2017,1\n")
    study = tomllib.loads(write_usa(tmp_path / "study", source).read_text())
    assert (study["data"]["deaths"], study["data"]["deaths_year"]) == ("Deaths.csv", 2016)
    assert (tmp_path / "study" / "Deaths.csv").is_file()
    assert set(study["burden"]) == {"preset", "published", "market", "scenarios"}
