"""The named models, each as its changes to the published one. docs/extensions.md gives reasons."""

from typing import Any

from alcmodel.model.priors import Beta, LogNormal

_SURFACES = ("prevalence.current", "prevalence.former", "prevalence.binge", "exposure.mean")

PRESETS: dict[str, dict[str, Any]] = {
    "published": {},
    "recommended": {
        "prevalence.series_sd": LogNormal(median=0.1, sd=0.7),
        "prevalence.survey_sd": LogNormal(median=0.05, sd=0.7),
        "prevalence.cell_sd": LogNormal(median=0.05, sd=0.7),
        "prevalence.current.forecast_sd": 0.05,
        "prevalence.former.forecast_sd": 0.05,
        "prevalence.binge.forecast_sd": 0.05,
        "prevalence.hold_unseen_regions": True,
        "prevalence.binomial": True,
        **{f"{surface}.unseen_age_sd": 0.3 for surface in _SURFACES},
        "exposure.mean.forecast_sd": 0.03,
        "exposure.yearly_level.enabled": True,
        "exposure.learned_shape.enabled": True,
        "coverage.level.sd": 0.5,
        "coverage.shared_sd": 0.85,
        "coverage.by_reported_level": True,
        "coverage.deviation.series_sd": 0.05,
        "coverage.deviation.survey_sd": LogNormal(median=0.05, sd=0.7),
        "sales.wastage": Beta(mean=0.2, sd=0.05),
        "sales.shared_error": Beta(mean=0.7, sd=0.2),
        "sales.relative_errors": True,
        "sales.scale_error": True,
        "soft_cap.enabled": False,
    },
}
