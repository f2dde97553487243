"""The published model, written directly in PyMC, under nutpie with low-rank adaptation."""

import time
from contextlib import contextmanager

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from .chains import CHAINS, LONGEST, Progress, Running
from .inputs import prior_sd

# Its own default for this adaptation.
WARMUP = 800


def build(d):
    with pm.Model() as model:
        year_scale = pm.LogNormal("year_scale", np.log(0.1), 1, shape=4)
        age_scale = pm.LogNormal("age_scale", np.log(0.1), 1, shape=4)
        z = pm.Normal("z", shape=(d["terms"], 4))
        shape = pm.TruncatedNormal("gamma_shape", d["shape_mean"], d["shape_sd"], lower=0)
        coverage = pm.LogNormal("coverage", np.log(0.5), 1, shape=d["surveys"])
        deviation = pm.Normal("deviation", shape=2 * d["ages"])

        surfaces = (d["basis"] @ (z * prior_sd(d, year_scale, age_scale))).T.reshape((2, -1))
        prevalence = pm.Deterministic("prevalence", pt.sigmoid(surfaces[0]))
        mean = pm.Deterministic("mean_intake", 20 * pt.exp(surfaces[1]))
        volume = d["adults"] * prevalence * mean
        total = d["in_year"] @ volume
        uncentred = pt.exp(0.025 * deviation)[d["sex_age"]]
        relative = uncentred * (total / (d["in_year"] @ (volume * uncentred)))[d["year"]]

        pm.Normal("share", prevalence[d["share_cell"]], d["share_se"], observed=d["share"])
        litres = total / (d["in_year"] @ d["adults"]) * 365 / 789
        pm.Normal("sales", litres, d["litres_se"], observed=0.8 * d["litres"])

        cell = d["group_cell"]
        rate = shape[cell] / (coverage[d["group_survey"]] * (relative * mean)[cell])
        group = d["group"]
        cumulative = pt.join(
            0, [0.0, 1.0], pt.gammainc(shape[cell][group], rate[group] * d["bound"])
        )
        pm.Potential("intake", d["weight"] @ pt.log(cumulative[d["high"]] - cumulative[d["low"]]))

        log_ratio = 0
        for coefficient in d["log_quantile"][::-1]:
            log_ratio = log_ratio * pt.log(shape) + coefficient
        pm.Potential("soft_cap", -0.5 * pt.maximum(log_ratio + pt.log(mean / 150), 0) ** 2)
    return model


def density_change(model, points):
    density = model.compile_logp(jacobian=False)
    first, second = (
        {
            value.name: point[rv.name] if value.name == rv.name else np.log(point[rv.name])
            for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
        }
        for point in points
    )
    return float(density(second) - density(first))


@contextmanager
def running(inputs, points):
    model = build(inputs)
    change, start = density_change(model, points), time.process_time()
    compiled = nutpie.compile_pymc_model(model, initial_points=points[0], jitter_rvs=set())
    began = time.process_time()
    lengths = {"draws": LONGEST, "tune": WARMUP, "chains": CHAINS, "cores": CHAINS}
    how = {"seed": 1, "adaptation": "low_rank", "progress_bar": False, "blocking": False}
    sampler = nutpie.sample(compiled, **lengths, **how)

    def progress():
        # The chains run in threads of their own, and this one only looks at their draws.
        seconds, trace = time.process_time() - began - time.thread_time() + own, sampler.inspect()
        steps = [trace[group]["n_steps"] for group in ("warmup_sample_stats", "sample_stats")]
        values = [
            value.to_numpy().reshape(*value.shape[:2], np.prod(value.shape[2:], dtype=int))
            for value in trace.posterior.data_vars.values()
        ]
        stats, steps = trace.sample_stats, np.nan_to_num(np.concatenate(steps, axis=1))
        done = int((stats["n_steps"] > 0).sum("draw").min())
        return Progress(
            seconds,
            list(steps),
            np.concatenate(values, axis=2)[:, :done],
            stats["diverging"].to_numpy(),
        )

    own = time.thread_time()
    try:
        yield Running(nutpie.__version__, WARMUP, began - start, change, progress)
    finally:
        sampler.cancel()
