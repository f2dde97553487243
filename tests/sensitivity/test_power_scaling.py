import pandas as pd
import pytest
from numpy.testing import assert_allclose

import alcmodel as am
from alcmodel.results.log_terms import with_log_terms
from alcmodel.sensitivity.power_scaling import prior_sensitivity


@pytest.fixture(scope="module")
def fit_with(write_study):
    study = am.read_study(write_study())
    options = dict(study.sections.sampling) | {"progress": False}
    return lambda changes: am.fit(study.model.with_settings(changes), study.data, **options)


@pytest.fixture(scope="module")
def conflicting(fit_with):
    """The simulated men's shape is 0.73. The women's prior is centred on their true shape."""
    return fit_with({"exposure.shape.male.mean": 1.1})


def test_only_the_prior_that_conflicts_is_flagged(conflicting, alcmodel_command, tmp_path):
    conflicting.save(tmp_path / "fit.nc")
    assert alcmodel_command("priors", tmp_path / "fit.nc", "--out", tmp_path / "p.csv")[0] == 0
    table = pd.read_csv(tmp_path / "p.csv")
    conflicts = table[table["diagnosis"] == "conflict"]
    assert set(conflicts["prior"]) == {"male_shape"}
    assert conflicts.set_index("quantity").loc["male_shape", "shift"] > 0
    assert (table.query("prior == 'coverage'")["diagnosis"] == "ok").all()
    assert (conflicts["pareto_k"] < 0.7).all()


def test_sales_and_the_cap_are_visible_and_sound_priors_pass(fit_with):
    table = prior_sensitivity(fit_with({})).set_index(["prior", "quantity"])
    assert not (table["diagnosis"] == "conflict").any()
    assert table.loc[("sales", "mean_intake"), "diagnosis"] == "informative"
    assert table.loc[("soft_cap", "mean_intake"), "diagnosis"] == "ok"

    firm = prior_sensitivity(fit_with({"soft_cap.grams": 50, "soft_cap.scale": 0.15}))
    cap = firm.set_index(["prior", "quantity"]).loc[("soft_cap", "mean_intake")]
    assert cap["diagnosis"] == "conflict"
    assert cap["shift"] < 0


def test_sensitivity_is_what_arviz_gives(conflicting):
    from arviz_stats import psense

    theirs = psense(with_log_terms(conflicting), "male_shape", group_var_names=["male_shape"])
    ours = prior_sensitivity(conflicting).query("prior == quantity == 'male_shape'")
    assert_allclose(ours["sensitivity"], theirs["male_shape"].max(), rtol=1e-3)
