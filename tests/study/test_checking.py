"""Whole studies with ordinary mistakes, through `alcmodel check`. All figures are invented."""

import itertools
import re
import sys

import pandas as pd
import pytest

import alcmodel as am
from alcmodel.cli import main
from alcmodel.data.extent import with_survey_marks

CELLS = [f"{sex},{age}" for sex in ("male", "female") for age in ("15-39", "40-64", "65+")]


def lines(header, *patterns, cells=CELLS):
    return "\n".join([header, *(p.format(cell) for cell, p in itertools.product(cells, patterns))])


def tables(cells=CELLS):
    return {
        "population": lines("year,sex,age,population", "2020,{},100000"),
        "apc": "year,litres,se\n2020,8,0.5",
        "prevalence": lines("survey,year,sex,age,prevalence,se", "S,2020,{},0.6,0.02", cells=cells),
        "consumption": lines(
            "survey,year,sex,age,lower,upper,proportion,n_eff",
            *("S,2020,{},0,12,0.7,200", "S,2020,{},12,,0.3,200"),
            cells=cells,
        ),
    }


TABLES = tables()
SPANISH = TABLES["population"].replace("female", "M").replace("male", "H")
DEATHS = "year,sex,age,icd10,deaths\n2020,M,40-64,K703,90\n2020,F,40-64,C509,40"


def with_column(role, name, value):
    header, *rows = TABLES[role].splitlines()
    return {role: "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows)])}


@pytest.fixture
def write(tmp_path):
    def write(settings="", **changed):
        for role, text in (TABLES | changed).items():
            (tmp_path / f"{role}.csv").write_text(text)
        paths = "".join(f'{role} = "{role}.csv"\n' for role in TABLES | changed)
        (tmp_path / "study.toml").write_text(f"[data]\n{paths}{settings}")
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def check(write, monkeypatch, capsys):
    def check(settings="", *flags, **changed):
        path = write(settings, **changed)
        monkeypatch.setattr(sys, "argv", ["alcmodel", "check", str(path), *flags])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return stopped.value.code, err + out

    return check


def test_a_sound_study_ends_with_what_it_covers_and_shows_its_model_on_request(check):
    status, printed = check()
    assert (status, "no effect" in printed, "wastage" in printed) == (0, False, False)
    assert printed.splitlines()[-3].split() == ["intake", "2020", "both", "15+"]
    assert "wastage" in check("", "--model")[1]


@pytest.mark.parametrize(
    ("settings", "changed", "words"),
    [
        ('country = "PER"', with_column("apc", "Entity,Code", "France,FRA"), ["PER", "France"]),
        ('country = "Peru"', with_column("prevalence", "iso3", "CHL"), ["Peru", "CHL"]),
        (
            "",
            with_column("apc", "Entity", "France") | with_column("population", "pais", "Perú"),
            ["France", "Perú"],
        ),
        ("", with_column("apc", "sex", "male"), ["apc.csv", "by sex (male)"]),
        ("", with_column("apc", "Dim1", "Women"), ["by sex (Women)"]),
        ("", with_column("apc", "type", "Beer"), ["Beer", "all beverages"]),
        ("", with_column("prevalence", "drink", "wine"), ["prevalence.csv", "wine"]),
        ("", with_column("apc", "Unit", "US gallons"), ["gallons", "litres"]),
        ("", with_column("consumption", "unit", "drinks per week"), ["grams of ethanol a day"]),
        ('keep = { apc = { year = "19*" } }', {}, ["'19*'", "'2020'"]),
        (
            'sex_codes = { deaths = { male = "H", female = "M" } }',
            {"deaths": DEATHS},
            ["deaths.csv", "'M' female", "'F'"],
        ),
        ("", {"population": SPANISH.replace("H,", "Hombre,")}, ["M may be male or female"]),
        ("", {"apc": "year,kind,litres,se\n2020,a,8,1\n2020,b,7,1"}, ['"kind" = "a"']),
    ],
)
def test_what_would_be_misread_is_refused(write, settings, changed, words):
    with pytest.raises(am.InputError) as refused:
        am.read_study(write(settings, **changed)).counts  # noqa: B018
    assert all(word in str(refused.value) for word in words), refused.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "changed", "words"),
    [
        ('country = "PER"', {}, "`country` has no effect"),
        ("sex_codes = { male = 1, female = 2 }", {}, "code 1, 2 in `sex_codes` has no effect"),
        ('age_labels = { "Oct-14" = "10-14" }', {}, "`age_labels` for Oct-14 has no effect"),
        ('sheet = { apc = "Sales" }', {}, "`sheet` for apc has no effect"),
        ('encoding = "cp1251"', {}, "`encoding` has no effect"),
        ("apc_relative_se = 0.1", {}, "`apc_relative_se` has no effect"),
        ("deaths_year = 2020", {}, "`deaths_year` has no effect"),
        ('keep = { deaths = { a = "b" } }', {}, "`keep` for deaths has no effect"),
        ("keep = { apc = { year = 2020 } }", {}, "`keep` has no effect"),
        ("keep = { apc = { year = [2020, 2012] } }", {}, "`keep` lists '2012'"),
        ('columns = { apc = { litre = "se" } }', {}, "Did you mean 'litres'"),
        ("", with_column("prevalence", "State", "Georgia"), "'state' = Georgia"),
        ("", with_column("apc", "Entity", "World"), "'entity' = World"),
        ("", with_column("population", "unit", "Thousands"), "'Thousands'"),
        ("", tables([cell for cell in CELLS if "65" not in cell]), "for people aged 65+"),
        ("", tables(CELLS[:-1]), "for female people aged 65+"),
        ("", {"apc": "Gallons of ethanol\n" + TABLES["apc"]}, "says 'Gallons of ethanol'"),
        ("", {"apc": "Litres per head, all ages\n" + TABLES["apc"]}, "per person aged 15+"),
        ("", {"deaths": "Rates per 100 000\n" + DEATHS}, "must hold numbers of deaths"),
        ("", with_column("apc", "Unrecorded", 2), "'unrecorded' is not used"),
        (
            'percent = ["prevalence"]',
            {"prevalence": TABLES["prevalence"].replace("0.6,", "60,")},
            "over a million respondents",
        ),
        ("", {"consumption": TABLES["consumption"].replace(",200", ",200000")}, "weighted count"),
        ("", {"consumption": TABLES["consumption"].replace("0,12,", "0,0,")}, "non-drinkers?"),
    ],
)
def test_what_casts_doubt_gets_a_notice(write, settings, changed, words):
    with pytest.warns(am.Notice, match=re.escape(words)):
        am.read_study(write(settings, **changed)).counts  # noqa: B018


def test_true_titles_get_no_notice(check):
    titles = {"apc": "Litres of pure alcohol per adult (15+), 2000-2020\n" + TABLES["apc"]}
    assert "title" not in check(**titles, deaths="Number of deaths, 2000\n" + DEATHS)[1]


def test_settings_that_did_their_work_are_not_questioned(check):
    settings = (
        'country = "PER"\napc_relative_se = 0.1\nage_labels = { old = "65+" }\n'
        'sex_codes = { population = { male = "H", female = "M" } }'
    )
    sales = "Entity,year,litres\nFrance,2020,11\nPeru,2020,8"
    printed = check(settings, population=SPANISH.replace("65+", "old"), apc=sales)[1]
    assert "no effect" not in printed
    assert "8.00 to 8.00" in printed


def test_a_study_of_men_may_have_mens_sales(write):
    men = {**tables(CELLS[:3]), **with_column("apc", "sex", "male")}
    men["population"] = lines("year,sex,age,population", "2020,{},100000", cells=CELLS[:3])
    assert am.read_study(write(**men)).data.apc["litres"].tolist() == [8]


def test_parts_beside_their_total_do_not_count_twice(write):
    sales = "year,sex,beverage,litres,se\n2020,male,All types,12,1\n2020,both,Beer,3,1\n"
    deaths = "year,sex,age,icd10,area,deaths\n" + "\n".join(
        f"2020,male,40-64,K70,{part}" for part in ("urban,60", "rural,30", "Total,90")
    )
    study = am.read_study(write(apc=sales + "2020,both,All types,8,1", deaths=deaths))
    assert study.data.apc["litres"].tolist() == [8]
    assert study.counts["deaths"]["deaths"].sum() == 90


@pytest.mark.parametrize(
    ("codes", "deaths"),
    [
        ('{ male = "H", female = "M" }', DEATHS),
        ('{ population = { male = "H", female = "M" } }', DEATHS),
        (
            '{ male = ["H", "Él"], female = ["M", "Ella"] }',
            DEATHS.replace(",M,", ",Él,").replace(",F,", ",Ella,"),
        ),
    ],
)
def test_each_table_has_the_sexes_that_it_means(write, codes, deaths):
    study = am.read_study(write(f"sex_codes = {codes}", population=SPANISH, deaths=deaths))
    assert study.counts["deaths"].groupby("sex")["deaths"].sum().to_dict() == {
        "male": 90,
        "female": 40,
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "classes", [("National", "Foreign"), ("T", "F"), ("All other", "White"), ("both", "one")]
)
def test_a_class_that_sounds_like_a_total_costs_no_deaths(write, classes):
    rows = (f"2020,male,40-64,K70,{name},{n}" for name, n in zip(classes, (30, 60), strict=True))
    study = am.read_study(write(deaths="\n".join(["year,sex,age,icd10,kind,deaths", *rows])))
    with pytest.raises(am.InputError, match=r"differ in 'kind'\. Sum them"):
        study.counts  # noqa: B018


def test_one_year_of_mens_sales_among_totals_is_refused(check):
    sales = "year,sex,litres,se\n2019,Total,8,1\n2020,male,12,1"
    assert "row 3, column 'sex'" in check(apc=sales)[1]


def test_a_part_of_a_table_is_read_as_the_whole_is(write):
    settings = 'sex_codes = { male = "H", female = "M" }\nkeep = { deaths = { icd10 = "K*" } }'
    study = am.read_study(write(settings, population=SPANISH, deaths=DEATHS))
    assert study.counts["deaths"]["sex"].tolist() == ["male"]


def test_faults_of_every_table_come_in_one_run_with_the_worst_first(check):
    status, printed = check(
        population=TABLES["population"].replace("male,65+,100000", "male,65+,many"),
        apc="year,liter\n2020,8",
        prevalence=TABLES["prevalence"].replace("0.6,", "6,", 1).replace("female,65+", "?,65+"),
        consumption=TABLES["consumption"].replace("0.7,", "x,", 1),
        deaths=DEATHS.replace("90", "-90"),
    )
    errors = [line for line in printed.splitlines() if line.startswith("Error: ")]
    assert status == 2
    assert [line.split()[1].strip(",:") for line in errors] == [
        f"{role}.csv"
        for role in ("apc", "population", "prevalence", "prevalence", "consumption", "deaths")
    ]
    assert "1 more row has this fault" in errors[1]


def test_a_fault_in_one_survey_invents_none_in_those_that_refer_to_it(check, tmp_path):
    people = "sex,age,drinks\n" + "M,30,1\nF,50,2\nM,70,2\nF,20,1\n" * 5
    (tmp_path / "a.csv").write_text(people + "M,999,1\n")
    (tmp_path / "b.csv").write_text(people)
    status, printed = check(
        "[prepare]\nscores = { A = 10, B = 12 }\n"
        '[[survey]]\nname = "A"\nyear = 2020\nfiles = "a.csv"\nsex = "sex"\nage = "age"\n'
        'status = { column = "drinks", current = 1, abstainer = 2 }\n'
        '[[survey]]\nname = "B"\nyear = 2020\nfiles = "b.csv"\nlike = "A"\n'
    )
    errors = [line for line in printed.splitlines() if line.startswith("Error: ")]
    assert status == 2
    assert len(errors) == 1, errors
    assert "a.csv, row 22, column 'age', value '999'" in errors[0]


def test_faults_of_every_section_come_in_one_run(check):
    status, printed = check('contry = "PER"\nyears = 2020\n[sampling]\nchains = -1')
    assert status == 2
    assert all(
        word in printed for word in ("'country'", "data.years", "sampling.chains", "3 faults")
    )


def test_estimates_that_no_survey_saw_are_marked(write):
    population = lines("year,sex,age,population", "2020,{},100000", "2021,{},100000")
    data = am.read_study(write(**tables(CELLS[:-1]) | {"population": population})).data
    expected = pd.DataFrame(
        [
            ("prevalence", 2020, "male", "65+", True, False),
            ("prevalence", 2021, "male", "65+", False, False),
            ("mean_intake", 2020, "female", "65+", False, True),
            ("mean_intake", 2020, "male", "all", True, False),
            ("mean_intake", 2020, "all", "all", False, True),
            ("binge_prevalence", 2020, "male", "15-39", False, True),
        ],
        columns=["measure", "year", "sex", "age", "surveyed", "extrapolated"],
    )
    pd.testing.assert_frame_equal(with_survey_marks(expected.iloc[:, :4], data), expected)
