import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest

from alcmodel.data.loading import load_data, read_population
from alcmodel.errors import InputError, Notice


def test_files_and_frames_agree(files, frames, assert_same_data):
    data = load_data(**files)
    assert_same_data(data, load_data(**frames))
    assert_same_data(
        data, load_data(**files | {"population": read_population(files["population"])})
    )
    assert_same_data(data, pickle.loads(pickle.dumps(data)))
    assert data.population.values.tolist()[1] == [[510, 1150], [505, 1340]]
    assert data.consumption["upper"].tolist() == [12.5, np.inf, 6, 6, np.inf]
    digest = hashlib.sha256(files["apc"].read_bytes()).hexdigest()
    assert data.sources["apc"] == {"file": "apc.csv", "sha256": digest}
    assert "3,505 in 2009" in str(data)


def test_tables_as_people_save_them(files, texts, save, assert_same_data):
    clean, messy = load_data(**files), {}
    for role, text in texts.items():
        header, *rows = text.replace(",", ";").replace(".", ",").splitlines()
        body = "\r\n\r\n".join(reversed(rows))
        for old, new in {"female": "F", "male": "Men", "15-24": "15–24", "+": " and over"}.items():
            body = body.replace(old, new)
        page = f"Table 1\r\n{header.upper().replace('_', ' ')}\r\n{body}\r\n\r\nSource: a report"
        messy[role] = save(page.encode("cp1252"), f"{role}.txt")
    assert_same_data(clean, load_data(**messy))


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("prevalence", "0.021", "-0.021", "row 2, column 'se', value '-0.021'"),
        ("prevalence", "0.021", "2.1", "row 2, column 'se'.*percent"),
        ("prevalence", "0.41", "41", r"row 2, column 'prevalence'.*`percent = \["),
        ("prevalence", "0.41", "41%", "row 2, column 'se'.*percent sign"),
        ("prevalence", "0.41", "-0.1", "row 2.*negative"),
        ("prevalence", "binge,0.2", "binge,0.43", "row 4.*more binge"),
        ("prevalence", "former,0.1", "former,0.61", "row 3.*more than 1"),
        ("prevalence", "former", "current", "row 3.*duplicate of row 2"),
        ("prevalence", "former", "fromer", "Did you mean 'former'"),
        ("prevalence", "25+", "5-9", "row 5, column 'age', value '5-9'"),
        ("prevalence", "2008,female", "2007,female", "row 5, column 'year', value '2007'"),
        ("prevalence", "female", "2", "row 5.*`sex_codes"),
        ("prevalence", "25+,current", "25+,former", "current drinkers for the sex 'female'"),
        ("prevalence", "0.155", "", "row 5.*missing"),
        ("consumption", "0,12.5", "13,12.5", "row 2.*above `upper`"),
        ("consumption", "0,12.5", "-1,12.5", "row 2.*negative"),
        ("consumption", "0.85", "0.8", "row 2.*sum to 0.95"),
        ("consumption", "0.1,88", "0.1,8.8", "row 5, column 'n_eff'.*differs"),
        ("consumption", "120.5", "0", "row 2, column 'n_eff'"),
        ("consumption", "6,6,", "0,6,", "row 5.*duplicate of row 4"),
        ("consumption", "female", "male", "intake for the sex 'female'"),
        ("apc", "9.5", "95", "row 2.*ethanol"),
        ("apc", "9.5", "0", "row 2.*above zero"),
        ("apc", "0.5", "-0.5", "row 2, column 'se'"),
        ("apc", "0.5", "", "row 2.*`apc_relative_se"),
        ("apc", "2009", "2008", "row 3.*duplicate"),
        ("apc", "200", "199", "no sales in the model's years"),
        ("apc", "2009", "2009/10", "row 3.*not a calendar year"),
        ("population", "2009,female,25+,1340\n", "", r"no population for 2009, female, 25\+"),
        ("population", "25+", "24+", "overlap"),
        ("population", "25+", "35+", "no band covers"),
        ("population", "15-24", "0-24", "children.*`ages"),
        ("population", "1340", "0", "row 9.*nobody"),
        ("population", "1340", "-1", "row 9.*negative"),
        ("population", "1340", "1.340", "row 9.*`decimal"),
        ("population", "2009,male,25+", "2008,male,25+", "row 7.*duplicate of row 3"),
    ],
)
def test_refusals(files, texts, save, role, old, new, message):
    save(texts[role].replace(old, new), f"{role}.csv")
    with pytest.raises(InputError, match=f"^{role}.csv.*{message}"):
        load_data(**files)


def test_no_prevalence_cannot_identify_the_model(frames):
    with pytest.raises(InputError, match="share of current drinkers"):
        load_data(**frames | {"prevalence": None})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contry": "USA"}, "Did you mean 'country'"),
        ({"years": [2009, 2008]}, "data.years"),
        ({"ages": ["15-24", "20+"]}, "overlap"),
        ({"sheet": {"populaton": "A"}}, "Did you mean 'population'"),
        ({"sex_codes": {"male": 1, "female": 1}}, "its own code"),
        ({"encoding": "klingon"}, "data.encoding"),
    ],
)
def test_bad_options(frames, options, message):
    with pytest.raises(InputError, match=message):
        load_data(**frames, **options)


def test_a_series_is_named_by_year_over_both_tables(frames, tmp_path, assert_same_data):
    frames["consumption"].loc[2:, "year"] = 2009
    frames["consumption"].loc[2:, "proportion"] = 0.33
    frames["apc"] = pd.DataFrame({"year": [2008], "litres": 9.0, "lower": 7.04, "upper": 10.96})
    data = load_data(**frames)
    assert set(data.prevalence["survey"]) == {"Santé 2008"}
    assert set(data.consumption["survey"]) == {"Santé 2008", "Santé 2009"}
    np.testing.assert_allclose(data.consumption["proportion"][2:], 1 / 3, rtol=1e-14)
    assert data.apc["se"][0] == pytest.approx(1, abs=1e-4)
    data.write(tmp_path / "tidy")
    assert_same_data(data, load_data(**{role: tmp_path / f"tidy/{role}.csv" for role in frames}))


def test_an_empty_table_keeps_its_columns_and_types(frames, tmp_path, assert_same_data):
    data = load_data(**frames | {"consumption": None})
    assert data.consumption.empty
    assert data.consumption.dtypes.equals(load_data(**frames).consumption.dtypes)
    data.write(tmp_path)
    assert_same_data(data, load_data(**{role: tmp_path / f"{role}.csv" for role in frames}))


def test_edge_values_are_kept(frames):
    frames["prevalence"].loc[3, ["prevalence", "se"]] = 0
    frames["consumption"].loc[3, ["lower", "upper"]] = 0
    data = load_data(**frames)
    assert data.prevalence.loc[3, ["prevalence", "se"]].tolist() == [0, 0]
    assert (data.consumption["upper"] == 0).sum() == 1


def test_an_empty_sales_figure_is_a_year_without_sales(frames):
    frames["apc"].loc[1, "litres"] = np.nan
    with pytest.warns(Notice, match="no sales figure, for 2009"):
        assert load_data(**frames).apc["year"].tolist() == [2008]


def test_percent(frames):
    expected = load_data(**frames).prevalence
    percents = frames["prevalence"].copy()
    percents[["prevalence", "se"]] *= 100
    stated = load_data(**frames | {"prevalence": percents}, percent="prevalence")
    percents[["prevalence", "se"]] = percents[["prevalence", "se"]].map("{:.1f} %".format)
    signed = load_data(**frames | {"prevalence": percents})
    for data in (stated, signed):
        pd.testing.assert_frame_equal(data.prevalence, expected, rtol=1e-12)


def test_rows_outside_the_study_are_left_out_with_a_notice(frames):
    extra = frames["prevalence"].iloc[[0, 0]].assign(year=[2009, 2008], age=["15-24", "12-14"])
    frames["prevalence"] = pd.concat([frames["prevalence"], extra], ignore_index=True)
    with pytest.warns(Notice) as notices:
        data = load_data(**frames, years=(2008, 2008), ages=["15-24", "25+"])
    said = " ".join(str(notice.message) for notice in notices)
    assert "prevalence: rows outside the study's years are left out (row 4)" in said
    assert "prevalence: rows outside the study's ages are left out (row 5)" in said
    assert (len(data.prevalence), len(data.apc), data.population.shape) == (4, 1, (1, 2, 2))


def test_estimates_from_respondents_join_the_tables_once(frames):
    prepared = (frames["prevalence"], frames["consumption"])
    with pytest.raises(InputError, match="count twice"):
        load_data(**frames, prepared=prepared)
    other = tuple(table.assign(survey="Other") for table in prepared)
    assert len(load_data(**frames, prepared=other).consumption) == 10


def test_the_real_tables_load_unedited(reference_data, tmp_path, assert_same_data):
    roles = ("population", "apc", "prevalence", "consumption")
    data = load_data(*(reference_data / f"usa/tables/{role}.csv" for role in roles))
    assert (data.population.shape, len(data.consumption)) == ((17, 2, 6), 9475)
    data.write(tmp_path)
    assert_same_data(data, load_data(*(tmp_path / f"{role}.csv" for role in roles)))
