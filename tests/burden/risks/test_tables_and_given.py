import numpy as np
import pytest
from scipy import stats

from alcmodel.burden.fractions.attributable import fraction_table
from alcmodel.burden.risks.catalogue import load_risks
from alcmodel.burden.risks.curves import Curve, RiskDraws
from alcmodel.errors import InputError

TABLE = "exposure,mean,lower,upper\n48,2.0,1.5,2.4\n0,1,1,1\n12,0.9,0.8,1.05\n72,3.0,2.0,4.5\n"


@pytest.fixture
def risks(tmp_path):
    (tmp_path / "gout.csv").write_text(TABLE)
    (tmp_path / "own.toml").write_text('[conditions.gout]\ncurves = [{ table = "gout.csv" }]')
    return load_risks(tmp_path / "own.toml")


def test_a_table_is_interpolated_and_integrated(risks, table):
    doses, values = [0, 12, 48, 72], [1, 0.9, 2, 3]
    density = stats.gamma(1 / 1.171**2, scale=25 * 1.171**2)
    mean = density.expect(
        lambda x: np.interp(x, doses, values), ub=150, conditional=True, points=doses[1:]
    )
    excess = 0.8 * (mean - 1)
    found = fraction_table(table(), risks, risk_uncertainty=False)["aaf"]
    np.testing.assert_allclose(found, excess / (1 + excess), atol=1e-7)


def test_a_tables_draws_have_its_intervals(risks):
    curve = risks.curve("gout", "male")
    draws = curve.evaluate(np.array([12.0, 48.0]), curve.draw(RiskDraws(100_000)))
    expected = [[0.8, 1.5], [0.9, 2.0], [1.05, 2.4]]
    np.testing.assert_allclose(np.quantile(draws, [0.025, 0.5, 0.975], axis=0), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rr": [1.2, 2]}, "risk at 0 g"),
        ({"rr": [1, 2], "lower": [1, 2.1], "upper": [1, 3]}, "outside"),
        ({"rr": [1, 2], "lower": [1, 1.5]}, "'upper' has 0"),
    ],
)
def test_a_faulty_table_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Curve.parse({"form": "table", "doses": [0, 10], **fields})


def test_a_given_fraction_replaces_the_curve_and_keeps_its_error(table, rows_of, tables_of, pick):
    given = [{"fraction": 0.4, "se": 0.02, "sex": "male"}, {"fraction": 0.1, "sex": "female"}]
    deaths = rows_of(("male", "45-54", "W10", 1000), ("female", "45-54", "W10", 1000))
    settings = {
        "only": ["falls"],
        "risk_uncertainty": True,
        "scenarios": {"a": {"prevalence": 0.5}},
    }
    tables = tables_of(
        table(sex=["male", "female"]), deaths, fractions={"falls": given}, **settings
    )
    found = pick(tables["deaths.csv"], ["attributable", "lower", "upper"])
    assert found == pytest.approx([500, 500 - 39.2, 500 + 39.2], abs=4)
    assert pick(tables["deaths_averted.csv"], "averted") == pytest.approx(250)
