import pytest

import alcmodel as am


class Asking(am.Component):
    """Asks for one more step until it has `wanted`."""

    name = "asking"
    steps: int = 0
    wanted: int = 1

    def review(self, data, posterior):
        if self.steps == self.wanted:
            return am.Review(notes=(f"Content at {self.steps}.",))
        faults = (f"Short at {self.steps}.",)
        return am.Review(faults=faults, changes={"asking.steps": self.steps + 1})


def quick(component, data, **options):
    return am.fit(am.Model().with_components(component), data, draws=10, **options)


def test_the_quick_fit_is_never_repeated(small_data):
    assert quick(Asking(), small_data, sampler="laplace").model["asking"].steps == 0


def test_a_review_that_asks_for_other_settings_gets_them(small_data):
    with pytest.warns(am.Notice, match="repeated with asking.steps = 1"):
        fit = quick(Asking(), small_data)
    assert fit.model["asking"].steps == 1
    assert fit.diagnostics["refits"] == [{"asking.steps": "1"}]
    assert "Content at 1." in fit.diagnostics["notices"]
    assert "Short" not in str(fit.diagnostics)


def test_a_review_that_is_never_content_leaves_its_fault(small_data):
    fit = quick(Asking(wanted=9), small_data)
    assert fit.model["asking"].steps == 2
    assert "Short at 2." in fit.diagnostics["faults"]
