import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alcmodel.burden.assessment import assess_burden
from alcmodel.burden.fractions.attributable import fraction_table
from alcmodel.burden.risks.catalogue import load_risks
from alcmodel.burden.settings import BurdenSettings
from alcmodel.classic.intermahp.codes import condition_names
from alcmodel.classic.intermahp.counts import read_intermahp_counts
from alcmodel.classic.intermahp.risks import read_intermahp_risks
from alcmodel.errors import InputError, Notice
from alcmodel.study.burden_files import read_exposure

pytestmark = pytest.mark.filterwarnings("ignore::alcmodel.Notice")

# Invented figures in InterMAHP's layouts.
PC = """\
Region,Year,Gender,Age_Group,Population,PCC_litres_year,Relative_consumption,P_LA,P_FD,P_CD,P_BD,\
Correction_factor
North,2020,m,15+,1000,10,100,0.1,0.1,0.8,0.4,0.8
North,2020,w,15+,3000,10,50,0.4,0.2,0.4,0.1,0.8
South,2020,m,15+,500,5,3,0.3,0.2,0.5,0.2,0.9
South,2020,w,15+,500,5,1,0.3,0.2,0.5,0.1,0.9
"""
MM = """\
im,region,year,gender,age_group,outcome,count
(4).(1),North,2020,Male,15+,Mortality,3
_42,North,2020,m,15+,Mortality,4
(2).(8),North,2020,Female,00-14,Mortality,5
(5).(Z),North,2020,Male,15+,Mortality,6
(6).(2),North,2020,Male,15+,Morbidity,70
(6).(2),South,2020,Male,15+,Mortality,8
"""


def saved(folder, text):
    (folder / "input.csv").write_text(text)
    return folder / "input.csv"


def risk_row(im, form="FP", **coefficients):
    labels = {"im": im, "gender": "All", "outcome": "Combined", "attributability": "Partially"}
    zeros = {f"b{at}": 0.0 for at in range(1, 17)}
    return pd.DataFrame(
        [{**labels, "form": form, "rr_fd": 1.3, "bingef": 1, **zeros} | coefficients]
    )


def test_by_default_each_regions_drinkers_hold_its_corrected_sales(tmp_path):
    with pytest.warns(Notice, match="divided among drinkers"):
        exposure = read_exposure(saved(tmp_path, PC))
    volume = (exposure.population * exposure.p_current * exposure.mean_intake).groupby("region")
    assert_allclose(volume.sum(), np.array([4000 * 10 * 0.8, 1000 * 5 * 0.9]) * 789 / 365)
    mean = exposure.mean_intake.to_numpy()
    assert_allclose(mean[::2] / mean[1::2], [2, 3])
    assert_allclose(exposure.sd_intake / mean, [1.171, 1.258] * 2)


def test_intermahps_mean_is_per_adult_and_its_gamma_constant_is_used(tmp_path):
    table = pd.read_csv(saved(tmp_path, PC)).assign(gamma_constant=1.5)
    with pytest.warns(Notice, match="holds only 53%"):
        exposure = read_exposure(table, intermahp_mean=True)
    assert_allclose(exposure.mean_intake[:2], np.array([1.6, 0.8]) * 8 * 789.3 / 365)
    assert_allclose(exposure.sd_intake, 1.5 * exposure.mean_intake)


def test_an_ordinary_table_is_passed_on(tmp_path):
    path = saved(tmp_path, "sex,p_current,p_former,mean,pcc_litres_year\nmale,0.5,0.1,20,9\n")
    assert read_exposure(path).mean_intake.item() == 20
    with pytest.raises(InputError, match="applies only to its own"):
        read_exposure(path, intermahp_mean=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3000,10,", "3000,11,", "row 3, column 'pcc_litres_year'"),
        ("0.4,0.2,0.4,", "40,20,40,", "row 3, column 'p_la'"),
        ("0.4,0.2,0.4,", "0.2,0.2,0.4,", "row 3.*do not sum to 1"),
        ("0.4,0.1,0.8\n", "0.4,0.5,0.8\n", "row 3, column 'p_bd'"),
        ("North,2020,w,15+", "North,2020,m,15+", "row 3.*duplicate of row 2"),
        ("North,2020,w,15+", "North,2020,m,65+", "column 'age_group'.*overlap"),
        ("Relative_consumption", "relative", "no column 'relative_consumption'"),
    ],
)
def test_bad_exposure_is_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_exposure(saved(tmp_path, PC.replace(old, new)))


def test_counts_are_named_and_summed_for_one_outcome_and_region(tmp_path):
    path = saved(tmp_path, MM)
    assert read_intermahp_counts(path, region="North").to_numpy().tolist() == [
        [2020, "male", "15+", "alcohol_use_disorders", 7],
        [2020, "female", "0-14", "im_28", 5],
        [2020, "male", "15+", "ischaemic_heart_disease", 6],
    ]
    assert read_intermahp_counts(path, outcome="morbidity")["deaths"].item() == 70
    with pytest.raises(InputError, match="North, South"):
        read_intermahp_counts(path)
    with pytest.raises(InputError, match=r"row 8.*duplicate of row 5"):
        read_intermahp_counts(
            saved(tmp_path, MM + "(5).(R),North,2020,Male,15+,Mortality,6\n"), region="North"
        )


def test_a_users_polynomial_is_evaluated_term_by_term():
    risks = read_intermahp_risks(risk_row("(2).(8)", b4=0.1, b6=0.01, b12=0.02, b13=-0.03))
    curve, x = risks.curve("im_28", "female"), np.array([0.5, 10, 80])
    log_x = np.log(x)
    expected = 0.1 * log_x + 0.01 * x + 0.02 * log_x**2 - 0.03 * np.sqrt(x) * log_x
    assert_allclose(np.log(curve.relative_risk(x)), expected)
    assert curve.former_rr == 1.3


def test_curves_that_cannot_be_read_are_refused():
    with pytest.raises(InputError, match="column 'b2'"):
        read_intermahp_risks(risk_row("(1).(1)", b2=0.1))
    with pytest.raises(InputError, match="column 'form'"):
        read_intermahp_risks(risk_row("(1).(1)", form="Spline"))


@pytest.mark.parametrize(
    ("own_file", "unused_code"), [(False, "(5).(R)"), (True, "(5).(R)"), (True, "(5).(Z)")]
)
def test_the_sample_inputs_give_intermahps_fractions(reference_data, own_file, unused_code):
    folder = reference_data / "intermahp"
    ours = fraction_table(
        read_exposure(folder / "input_pc.csv", intermahp_mean=True),
        read_intermahp_risks(folder / "input_rr.csv") if own_file else "intermahp",
        variants={"ischaemic_heart_disease": "roerecke"} if unused_code == "(5).(Z)" else {},
    )
    theirs = pd.read_csv(folder / "v2_aaf_linear.csv").query(
        "attributability == 'Partially' and age_group != '00-14' and im != @unused_code"
    )
    theirs = theirs.assign(
        condition=condition_names(theirs["im"].str.replace(r"\W", "", regex=True)),
        sex=theirs["gender"].str.lower(),
        outcome=theirs["outcome"].str.lower(),
        age=theirs["age_group"],
    )
    both = theirs.merge(ours, "left", ["condition", "outcome", "region", "year", "sex", "age"])
    assert len(both) > 3000
    assert_allclose(both["aaf_y"], both["aaf_x"], rtol=0, atol=1e-4)


def test_every_sample_count_is_kept_under_a_known_condition(reference_data):
    path = reference_data / "intermahp/input_mm.csv"
    counts = read_intermahp_counts(path)
    assert counts["deaths"].sum() == pd.read_csv(path)["count"].sum()
    assert set(counts["condition"]) <= set(load_risks("intermahp").conditions)


def test_counts_meet_the_exposure_as_deaths(tmp_path):
    exposure = read_exposure(pd.read_csv(saved(tmp_path, PC)).query("Region == 'South'"))
    counts = read_intermahp_counts(saved(tmp_path, MM), region="South")
    burden = assess_burden(exposure, BurdenSettings(risks="intermahp"), counts)
    cell = "condition == 'liver_cirrhosis' and sex == 'male' and age == '15+'"
    fraction = burden.tables["aaf.csv"].query(f"{cell} and outcome == 'mortality'")["aaf"].item()
    assert_allclose(burden.tables["deaths.csv"].query(cell)["attributable"].iloc[0], 8 * fraction)
