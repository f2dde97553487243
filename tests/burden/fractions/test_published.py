"""Against InterMAHP 2.1's own output, and the tables of Kehoe et al. 2012."""

import numpy as np
import pandas as pd
import pytest

from alcmodel.burden.assessment import assess_burden
from alcmodel.burden.fractions.attributable import fraction_table
from alcmodel.burden.settings import BurdenSettings
from alcmodel.study.burden_files import read_exposure

# InterMAHP's numbers for its partly attributable conditions, by chapter.
CHAPTERS = {
    1: "tuberculosis hiv lower_respiratory_infections",
    2: "oral_and_pharyngeal_cancer oesophageal_cancer colorectal_cancer liver_cancer "
    "pancreatic_cancer laryngeal_cancer breast_cancer",
    3: "diabetes",
    4: "- - - - epilepsy",
    5: "hypertension ischaemic_heart_disease - arrhythmias haemorrhagic_stroke ischaemic_stroke "
    "oesophageal_varices",
    6: "- liver_cirrhosis acute_pancreatitis chronic_pancreatitis",
    7: "road_injuries",
    8: "falls drowning fires poisoning - other_unintentional_injuries",
    9: "self_poisoning - self_harm assault other_intentional_injuries",
}
NAMES = {
    f"({chapter}).({number})": name
    for chapter, names in CHAPTERS.items()
    for number, name in enumerate(names.split(), 1)
} | dict.fromkeys(["(5).(Z)", "(5).(R)"], "ischaemic_heart_disease")
KEYS = ["condition", "outcome", "year", "sex", "age"]


def labelled(path):
    rows = pd.read_csv(path)
    return rows.assign(sex=rows["gender"].str.lower(), age=rows["age_group"])


@pytest.fixture(scope="module")
def canada(reference_data):
    cells = labelled(reference_data / "intermahp/v2_exposure.csv")
    inputs = labelled(reference_data / "intermahp/input_pc.csv")
    cells = cells.merge(inputs[["year", "sex", "age", "p_fd"]])
    return read_exposure(
        cells[["year", "sex", "age"]].assign(
            p_current=cells["p_cd"],
            p_former=cells["p_fd"],
            p_binge=cells["p_bd"],
            mean=cells["gamma_shape"] * cells["gamma_scale"],
        )
    )


def worst_error(reference_data, file, ours, column, roerecke=False):
    rows = labelled(reference_data / "intermahp" / file)
    rows = rows.query("attributability == 'Partially' and age != '00-14'")
    rows = rows[(rows["im"] == "(5).(R)") == roerecke]
    rows = rows.assign(condition=rows["im"].map(NAMES), outcome=rows["outcome"].str.lower())
    if roerecke:
        rows = rows.query("outcome == 'mortality'")  # Its morbidity curve lacks a term.
    both = rows.merge(ours.rename(columns={"aaf": "ours"}), on=KEYS, how="left")
    assert len(both) == len(rows) > 0
    return np.abs(both["ours"] - both[column]).to_numpy().max()


def test_intermahp_fractions_groups_and_scenario(reference_data, canada):
    settings = BurdenSettings(
        risks="intermahp", drinking_levels=[20, 60], scenarios={"less": {"intake": 0.9}}
    )
    tables = assess_burden(canada, settings).tables
    levels = dict(list(tables["aaf_by_level.csv"].groupby("drinking_level")))
    groups = "v2_groups_linear_2016.csv"
    for file, ours, column in [
        ("v2_aaf_linear.csv", tables["aaf.csv"], "aaf"),
        ("v2_aaf_linear.csv", levels["former"], "aaf_fd"),
        (groups, levels["0-20"], "aaf_0_20"),
        (groups, levels["20-60"], "aaf_20_60"),
        (groups, levels["60+"], "aaf_60_250"),
        ("v2_scenario_minus10_linear_2016.csv", tables["aaf_scenarios.csv"], "AAF: minus10"),
    ]:
        error = worst_error(reference_data, file, ours, column)
        print(column, error)
        assert error < 1e-4, column


def test_intermahp_capped_and_with_roerecke(reference_data, canada):
    capped = fraction_table(canada, "intermahp", extrapolation="level")
    assert worst_error(reference_data, "v2_aaf_capped_2016.csv", capped, "aaf") < 1e-4
    variants = {"ischaemic_heart_disease": "roerecke"}
    heart = fraction_table(
        canada.isel(row=canada.sex == "male"),
        "intermahp",
        conditions=[*variants],
        variants=variants,
    )
    assert worst_error(reference_data, "v2_aaf_linear.csv", heart, "aaf", roerecke=True) < 1e-4


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_kehoe_tables(reference_data, family):
    tolerances = {"breast_cancer": 0.004, "diabetes": 0.015, "pancreatitis": 0.010}
    printed = pd.read_csv(reference_data / "kehoe/pafs.csv")
    rows = printed.merge(pd.read_csv(reference_data / "kehoe/parameters.csv"))
    assert len(rows) == len(printed) == 168
    exposure = rows[["sex"]].assign(
        table=rows["condition"],
        printed=rows[family],
        p_current=1 - rows["abstainers"] - rows["former"],
        p_former=rows["former"],
        mean=rows[f"{family}_mean"],
        sd=rows[f"{family}_sd"],
        family=family,
    )
    ours = fraction_table(
        read_exposure(exposure), "kehoe2012", conditions=[*tolerances], risk_uncertainty=False
    ).query("condition == table and outcome == 'mortality'")
    assert len(ours) == len(rows)
    worst = (ours["aaf"] - ours["printed"]).abs().groupby(ours["condition"]).max()
    print(family, worst.to_dict())
    assert (worst < pd.Series(tolerances)[worst.index]).all()
