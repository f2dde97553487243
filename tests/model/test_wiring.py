from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import alcmodel as am


class Scaled(am.Component):
    name = "price"
    needs = ("mean_intake",)
    provides = ("mean_intake",)

    factor: float = 0.5

    def define(self, data, given):
        return {name: given[name] * self.factor for name in self.needs}


class Undeclared(Scaled):
    provides = ()


class Edited(Undeclared):
    def define(self, data, given):
        given["mean_intake"] = given["mean_intake"] * self.factor
        return {}


class Early(am.Component):
    name = "price"

    def define(self, data, given):
        return {"mean_intake": pm.math.ones(data.population.shape)}


def drawn(model, data, *names):
    built = model.build(data)
    return pm.draw([built[name] for name in names], random_seed=1, mode="FAST_COMPILE")


@pytest.mark.parametrize("part", [Undeclared(), Edited(), Early()], ids=lambda p: type(p).__name__)
def test_an_undeclared_change_is_refused(small_data, part):
    with pytest.raises(am.InputError, match=r"'price'.*'mean_intake'.*both `needs` and `provides`"):
        am.Model(part, *am.Model().components).build(small_data)


def test_changes_apply_in_order_and_the_last_has_the_name(small_data):
    class Tax(Scaled):
        name = "tax"

    model = am.Model(Scaled(), *am.Model().components, Tax(3))
    names = "mean_intake_before_price", "mean_intake_before_tax", "mean_intake"
    first, second, last, share, litres = drawn(
        model, small_data, *names, "prevalence", "litres_drunk"
    )
    assert np.allclose([second, last], [first * 0.5, first * 1.5])
    adults = small_data.population.to_numpy()
    grams = (adults * share * last).sum(axis=(1, 2)) / adults.sum(axis=(1, 2))
    assert np.allclose(litres, grams * 365 / 789)


def test_former_and_binge_drinkers_follow_a_changed_prevalence(small_data):
    class Fewer(Scaled):
        needs = provides = ("prevalence",)

    rows = small_data.prevalence
    former = rows.assign(measure="former", prevalence=0.1)
    data = replace(small_data, prevalence=pd.concat([rows, former], ignore_index=True))
    names = [f"{kind}prevalence{end}" for end in ("_before_price", "") for kind in ("", "former_")]
    old, old_former, new, former = drawn(am.Model().with_components(Fewer()), data, *names)
    assert np.allclose(former / (1 - new), old_former / (1 - old))
    assert np.allclose(new, old / 2)


@pytest.mark.slow
def test_the_results_show_a_declared_change(small_data):
    fit = am.fit(am.Model().with_components(Scaled(0.6)), small_data, sampler="laplace")
    litres = fit.summary("year", "intake_per_adult")["median"] * 365 / 789
    assert np.allclose(litres, 0.8 * small_data.apc["litres"], rtol=0.12)
    assert np.allclose(fit.exposure["mean_intake"], fit.posterior["mean_intake_before_price"] * 0.6)
