import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import alcmodel as am
from alcmodel.burden.fractions.attributable import attributable_fractions, fraction_table
from alcmodel.errors import InputError, Notice
from alcmodel.study.burden_files import read_exposure

BINGES = {"binge_days": 0.1, "binge_grams": 84}
INJURIES = {"conditions": ["road_injuries", "falls"], "risk_uncertainty": False}
MEN = stats.gamma(1 / 1.171**2, scale=25 * 1.171**2)


def test_a_tables_interval_is_that_of_the_coefficient(table):
    """HIV's step makes the fraction a rising function of one normal coefficient."""
    row = fraction_table(table(), conditions=["hiv"], risk_draws=50_000).iloc[0]
    exposed = 0.8 * (1 - MEN.cdf(61) / MEN.cdf(150))
    excess = exposed * np.expm1(0.4317824164 + 0.07821077 * stats.norm.ppf([0.5, 0.025, 0.975]))
    assert row["aaf"] == pytest.approx(excess[0] / (1 + excess[0]), abs=1e-8)
    assert [row["lower"], row["upper"]] == pytest.approx(excess[1:] / (1 + excess[1:]), rel=0.015)
    assert row["volume_lost"] == pytest.approx(1 - MEN.expect(ub=150, conditional=True) / 25)


def test_each_exposure_draw_meets_one_coefficient_shared_by_all_cells(posterior):
    men = posterior.sel(sex="male")
    fractions = attributable_fractions(men, conditions=["hiv"]).sel(condition="hiv")
    assert fractions.dims == ("chain", "draw", "year", "age")
    intake = stats.gamma(
        (men.mean_intake / men.sd_intake) ** 2, 0, men.sd_intake**2 / men.mean_intake
    )
    exposed = men.p_current * (1 - intake.cdf(61) / intake.cdf(150))
    coefficient = np.log1p(fractions / (1 - fractions) / exposed)
    assert coefficient.std(["year", "age"]).max() < 1e-6
    assert float(coefficient.std()) == pytest.approx(0.078, rel=0.2)


def test_each_source_of_uncertainty_can_be_switched_off(posterior):
    def spread(**switches):
        men = posterior.sel(sex=["male"])
        fractions = attributable_fractions(men, conditions=["epilepsy"], **switches)
        return float(fractions.var(["chain", "draw"]).mean())

    risk, exposure = spread(exposure_uncertainty=False), spread(risk_uncertainty=False)
    assert min(risk, exposure) > 0.05 * spread()
    assert risk + exposure == pytest.approx(spread(), rel=0.2)
    assert spread(exposure_uncertainty=False, risk_uncertainty=False) < 1e-25


def test_the_table_summarises_the_draws_and_keeps_protection_negative(posterior):
    exposure = posterior.expand_dims(region=["north"]).sel(sex=["female"])
    rows = fraction_table(exposure, conditions=["diabetes"]).query("outcome == 'mortality'")
    draws = attributable_fractions(exposure, conditions=["diabetes"])
    wanted = draws.quantile([0.5, 0.025, 0.975], ["chain", "draw"]).values.reshape(3, -1).T
    assert list(rows)[:6] == ["condition", "outcome", "region", "year", "sex", "age"]
    np.testing.assert_allclose(rows[["aaf", "lower", "upper"]], wanted)
    assert rows["aaf"].min() < -0.01


def test_categories_follow_the_categorical_formula(table):
    categories = {"limits": [20, 60], "doses": [10, 40, 75]}
    found = attributable_fractions(
        table(), "intermahp", conditions=["liver_cirrhosis"], categories=categories
    )
    shares = 0.8 * np.diff(MEN.cdf([0, 20, 60, np.inf]))
    excess = 0.1 * 2.26 + shares @ np.expm1(0.02793524 * np.array([10, 40, 75]))
    assert found.item() == pytest.approx(excess / (1 + excess), abs=1e-7)


def test_time_at_risk_matches_the_worked_example(table):
    found = attributable_fractions(
        table(sex=["male", "female"], mean=[25, 10], p_current=[0.8, 0.5]),
        outcome=["morbidity", "mortality"],
        time_at_risk=BINGES,
        **INJURIES,
    )
    road, falls = found.sel(condition="road_injuries"), found.sel(condition="falls")
    np.testing.assert_allclose(road[:, 0], 0.2425, atol=5e-5)
    np.testing.assert_allclose(falls[:, 0], [0.1470, 0.3307], atol=5e-5)
    np.testing.assert_allclose(road[:, 1], road[:, 0] * (0.5 * 10) / (0.8 * 25))


def test_time_at_risk_follows_metabolism_and_never_passes_its_ceiling(table):
    def falls(exposure, outcome, **more):
        return attributable_fractions(
            exposure, outcome=outcome, time_at_risk=BINGES | more, **INJURIES
        ).sel(condition="falls")

    usual, fast = (falls(table(), "morbidity", metabolism=rate).item() for rate in (1, 2))
    assert fast / (1 - fast) == pytest.approx(usual / (1 - usual) / 2)
    assert falls(table(mean=140.0, sd=40.0, p_current=0.9), "mortality") == pytest.approx(0.9)


def test_womens_road_fraction_needs_men(table):
    with pytest.raises(InputError, match="scale_women_from_men"):
        attributable_fractions(table(sex="female"), time_at_risk=BINGES, **INJURIES)


def test_a_subtype_curve_applies_to_its_share_of_cases(table):
    chosen = {"conditions": ["oesophageal_cancer"], "risks": "intermahp"}
    with pytest.warns(Notice, match="squamous-cell"):
        whole = attributable_fractions(table(), **chosen)
    part = attributable_fractions(table(), subtype_shares={"oesophageal_cancer": 0.3}, **chosen)
    assert part.item() == pytest.approx(0.3 * whole.item())


@pytest.mark.parametrize(
    ("column", "lost"),
    [("p_binge", "falls"), ("p_former", "diabetes"), ("age", "ischaemic_stroke")],
)
def test_a_condition_that_needs_a_missing_column_is_left_out(table, column, lost):
    kept = ["alcohol_use_disorders", "undetermined_alcohol_poisoning"]
    with pytest.warns(Notice, match=f"want of {column}: {lost}"):
        rows = fraction_table(table(**{column: None}), conditions=[lost, *kept])
    assert set(rows["condition"]) == set(kept)
    assert (rows[["aaf", "lower", "upper"]] == 1).all(axis=None)


def test_a_straddling_band_takes_the_curve_at_its_midpoint(table):
    with pytest.warns(Notice, match="55-69 takes the curve for 35-64"):
        rows = fraction_table(table(age=["55-69", "45-54", "65+"]), conditions=["ischaemic_stroke"])
    assert rows["aaf"][0] == pytest.approx(rows["aaf"][1])
    assert rows["aaf"][0] != pytest.approx(rows["aaf"][2])


def test_no_drinkers_give_zero_and_no_exposure_gives_no_row(table):
    exposure = table(p_current=[0, 0.5], p_former=0, p_binge=0, mean=[0, 9])
    exposure["mean_intake"] = exposure["mean_intake"].where(exposure["p_current"] == 0)
    with pytest.warns(Notice, match="1 cells have no exposure"):
        rows = fraction_table(exposure, conditions=["falls"])
    assert rows["aaf"].tolist() == [0, 0]


def test_columns_pass_through_as_written(tmp_path):
    path = tmp_path / "exposure.csv"
    path.write_text("row,code,sex,p_current,p_former,mean\n7,007,Women,0.5,0.1,10\n")
    row = fraction_table(read_exposure(path), conditions=["alcoholic_gastritis"]).iloc[0]
    assert row[["row", "code", "sex", "mean"]].tolist() == ["7", "007", "female", 10]
    assert row["sd"] == pytest.approx(12.58)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("p_current", 80),
        ("p_former", 0.3),
        ("p_binge", 0.9),
        ("mean", 0),
        ("sd", 0),
        ("family", "t"),
    ],
)
def test_a_bad_value_is_located(tmp_path, column, value):
    good = {"sex": "male", "p_current": 0.8, "p_former": 0.1, "mean": 20}
    pd.DataFrame([good, good | {column: value}]).to_csv(tmp_path / "cells.csv", index=False)
    with pytest.raises(InputError, match=f"cells.csv, row 3, column '{column}'"):
        read_exposure(tmp_path / "cells.csv")


def test_a_broken_draw_is_refused(posterior):
    posterior["mean_intake"][0, 3, 1, 0, 2] = np.nan
    with pytest.raises(InputError, match=r"year 2011, sex male, age 65\+, mean_intake"):
        attributable_fractions(posterior)


def test_a_saved_fit_is_read_with_a_notice_if_unconverged(small_data, tmp_path):
    fit = am.upshift(small_data, draws=5)
    fit.tree.attrs["converged"] = 0
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(Notice, match="did not converge"):
        xr.testing.assert_equal(read_exposure(tmp_path / "fit.nc"), fit.exposure)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:500])
    with pytest.raises(InputError, match=r"cut\.nc"):
        read_exposure(tmp_path / "cut.nc")
