import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from alcmodel.classic.family_fits import fit_families
from alcmodel.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCIPY = {"gamma": stats.gamma, "weibull": stats.weibull_min, "lognormal": stats.lognorm}
TRUTH = {"gamma": (0.6, 30.0), "weibull": (0.8, 15.0), "lognormal": (1.3, 7.0)}
EDGES = np.array([0, 1, 3, 6, 12, 24, 40, 60, np.inf])


def simulate(family, size, rng):
    shape, scale = TRUTH[family]
    return SCIPY[family].rvs(shape, scale=scale, size=size, random_state=rng)


def binned(intake):
    at = np.searchsorted(EDGES, intake) - 1
    return pd.DataFrame({"lower": EDGES[at], "upper": EDGES[at + 1]})


def as_scipy(fit):
    if fit["family"] == "lognormal":
        return fit["sigma"], np.exp(fit["mu"])
    return fit["shape"], fit["scale"]


def tight_simplex(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-7, ftol=1e-9, disp=disp)


@pytest.mark.parametrize("source", SCIPY)
@pytest.mark.parametrize("interval_share", [0, 0.5, 1])
def test_estimates_and_aic_match_scipy(source, interval_share):
    intake = simulate(source, 300, np.random.default_rng(0))
    people = binned(intake)
    exact = np.arange(300) >= interval_share * 300
    people.loc[exact, "lower"] = people.loc[exact, "upper"] = intake[exact]
    intervals = people[~exact].to_numpy()
    censored = stats.CensoredData(intake[exact], interval=intervals)
    for _, fit in fit_families(people).iterrows():
        twin = SCIPY[fit["family"]]
        shape, _, scale = twin.fit(censored, 1, scale=10, floc=0, optimizer=tight_simplex)
        assert_allclose(as_scipy(fit), [shape, scale], rtol=1e-5)
        best = twin(shape, scale=scale)
        assert_allclose([fit["mean"], fit["sd"]], [best.mean(), best.std()], rtol=1e-4)
        total = best.logpdf(intake[exact]).sum() + np.log(np.diff(best.cdf(intervals))).sum()
        assert fit["aic"] == pytest.approx(4 - 2 * total, abs=1e-6)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("in_intervals", [False, True])
def test_weights_undo_unequal_sampling_and_errors_are_honest(family, in_intervals):
    rng, groups, size = np.random.default_rng(1), 300, 800
    intake = simulate(family, groups * size, rng)
    chance = np.where(intake > 12, 0.9, 0.3)
    people = binned(intake) if in_intervals else pd.DataFrame({"intake": intake})
    people = people.assign(group=np.arange(len(intake)) // size, weight=5000 / chance)
    fits = fit_families(people[rng.random(len(intake)) < chance], "group", families=[family])
    shape, scale = TRUTH[family]
    truth = {"mu": np.log(scale), "sigma": shape}
    if family != "lognormal":
        truth = {"shape": shape, "scale": scale}
    truth["mean"] = SCIPY[family].mean(shape, scale=scale)
    for name, value in truth.items():
        assert fits[name].mean() == pytest.approx(value, rel=0.015)
        assert fits[f"{name}_se"].mean() == pytest.approx(fits[name].std(), rel=0.15)


def test_errors_of_the_gamma_mean_hold_when_the_data_are_not_gamma():
    intake = simulate("lognormal", 2000, np.random.default_rng(2))
    fits = fit_families(pd.DataFrame({"intake": intake})).set_index("family")
    assert fits.loc["gamma", "mean_se"] == pytest.approx(intake.std() / np.sqrt(2000), rel=2e-3)
    assert fits.loc["gamma", "empirical_sd"] == pytest.approx(intake.std(ddof=1))
    assert fits["delta_aic"].idxmin() == "lognormal"
    assert fits["delta_aic"].min() == 0


def test_a_cell_table_counts_as_its_effective_sample():
    rng = np.random.default_rng(3)
    people = binned(simulate("gamma", 500, rng)).assign(weight=rng.lognormal(9, 0.8, 500))
    kish = people["weight"].sum() ** 2 / (people["weight"] ** 2).sum()
    cell = people.groupby(["lower", "upper"], as_index=False).sum()
    cell = cell.assign(proportion=cell.pop("weight") / people["weight"].sum(), n_eff=kish)
    columns = ["n_eff", "mean", "sd", "aic"]
    fits = fit_families(cell)
    assert_allclose(fits["n_eff"], kish)
    assert_allclose(fits[columns], fit_families(people)[columns], rtol=1e-6)
    larger = fit_families(cell.assign(n_eff=4 * kish))
    assert_allclose(larger["mean_se"], fits["mean_se"] / 2, rtol=1e-3)
    assert_allclose(larger["log_likelihood"], 4 * fits["log_likelihood"])


def test_groups_of_any_size_get_what_they_would_get_alone():
    rng = np.random.default_rng(4)
    group = rng.permutation(np.repeat(["a", "b", "c", None], [11, 64, 65, 700]))
    people = pd.DataFrame({"Area": group, "intake": simulate("gamma", len(group), rng)})
    fits = fit_families(people, "Area", families=["gamma"])
    for fit, area in zip(fits.itertuples(), ["a", "b", "c", None], strict=True):
        intake = people["intake"][group == area]
        gap = np.log(intake.mean()) - np.log(intake).mean()
        assert fit.mean == pytest.approx(intake.mean(), rel=1e-5)
        assert np.log(fit.shape) - special.digamma(fit.shape) == pytest.approx(gap, rel=1e-5)


def test_top_coding_changes_the_fit_but_not_the_empirical_mean():
    intake = np.append(simulate("gamma", 100, np.random.default_rng(5)), [450, 2000])
    fit = fit_families(pd.DataFrame({"intake": intake}), top_code=300).iloc[0]
    assert fit["mean"] == pytest.approx(np.minimum(intake, 300).mean(), rel=1e-5)
    assert fit["empirical_mean"] == pytest.approx(intake.mean())


def test_an_exact_zero_is_a_small_interval():
    intake = simulate("gamma", 100, np.random.default_rng(6))
    with pytest.warns(Notice, match="0 to 2 g a day"):
        fits = fit_families(pd.DataFrame({"intake": intake * (intake > 2)}), zero_below=2)
    bounds = pd.DataFrame({"lower": intake * (intake > 2), "upper": np.maximum(intake, 2)})
    assert_allclose(fits[["mean", "sd", "aic"]], fit_families(bounds)[["mean", "sd", "aic"]])


def test_groups_that_cannot_be_fitted_are_flagged_and_kept():
    answers = {
        "enough": [(0, 5), (5, 20), (20, np.inf)] * 10,
        "extremes": [(0, 1), (50, np.inf)] * 10,
        "nobody": [(np.nan, np.nan)] * 20,
        "small": [(1, 1), (4, 4), (30, 30)],
        "two boxes": [(0, 10), (10, 20)] * 10,
    }
    rows = [(name, *bounds) for name, group in answers.items() for bounds in group]
    with pytest.warns(Notice) as notices:
        fits = fit_families(pd.DataFrame(rows, columns=["survey", "lower", "upper"]))
    assert "20 of 93 rows" in str(notices[0].message)
    assert "12 of 15 fits" in str(notices[1].message)
    few, alike = "too few drinkers", "too few distinct answers"
    assert list(fits["status"]) == list(np.repeat(["fitted", "no maximum", few, few, alike], 3))
    assert (fits["aic"].notna() == (fits["status"] == "fitted")).all()
    assert (fits["mean"].notna() == (fits["status"] == "fitted")).all()


def test_a_table_with_no_drinkers_is_flagged():
    with pytest.warns(Notice):
        fits = fit_families(pd.DataFrame({"status": ["never", "Former"], "intake": 0.0}))
    assert set(fits["status"]) == {"too few drinkers"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("5,2,1", "row 3, column 'upper'.* below"),
        ("-1,2,1", "row 3, column 'lower'"),
        (",2,1", "row 3, column 'lower'"),
        ("1,2,-1", "row 3, column 'weight'"),
        ("1,2,", "row 3, column 'weight'"),
    ],
)
def test_bad_answers_are_located(tmp_path, row, message):
    (tmp_path / "people.csv").write_text(f"lower,upper,weight\n1,2,1\n{row}\n3,4,1\n")
    with pytest.raises(InputError, match=f"people.csv, {message}"):
        fit_families(tmp_path / "people.csv")


def test_an_unknown_family_is_refused():
    with pytest.raises(InputError, match="Did you mean 'lognormal'"):
        fit_families(pd.DataFrame({"intake": [1.0, 2.0]}), families=["log-normal"])


def test_nhanes_respondents_and_their_cell_table_agree(reference_data):
    people = pd.read_csv(reference_data / "usa/tables/respondents.csv.gz")
    bands = ["15-24", "25-34", "35-44", "45-54", "55-64", "65+"]
    people["age"] = pd.cut(people["age"], [0, 24, 34, 44, 54, 64, 200], labels=bands)
    with pytest.warns(Notice, match="non-drinkers"):
        fits = fit_families(people)
    from_cells = fit_families(reference_data / "usa/tables/consumption.csv")
    assert len(fits) == 9 * 12 * 3
    assert (fits["status"] == "fitted").all()
    assert_allclose(fits[["mean", "sd", "aic"]], from_cells[["mean", "sd", "aic"]], rtol=1e-3)
