"""The published model, written directly in PyMC, under nutpie with low-rank adaptation."""

import resource
import time
import timeit

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from .inputs import prior_sd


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

        def cumulative(bounds):
            # The gradient is undefined at zero and at infinity, so those bounds are left out.
            inner = np.flatnonzero((bounds > 0) & np.isfinite(bounds))
            group = d["group"][inner]
            values = pt.gammainc(shape[cell][group], rate[group] * bounds[inner])
            return pt.as_tensor(np.isinf(bounds).astype(float))[inner].set(values)

        pm.Potential("intake", d["weight"] @ pt.log(cumulative(d["high"]) - cumulative(d["low"])))

        log_ratio = 0
        for coefficient in d["log_quantile"][::-1]:
            log_ratio = log_ratio * pt.log(shape) + coefficient
        pm.Potential("soft_cap", -0.5 * pt.maximum(log_ratio + pt.log(mean / 150), 0) ** 2)
    return model


def run(inputs, points, warmup, draws):
    """Four chains' figures, and their draws by (chain, draw, value)."""
    model, start = build(inputs), time.perf_counter()
    compiled = nutpie.compile_pymc_model(model, initial_points=points[0], jitter_rvs=set())
    began = time.perf_counter()
    lengths = {"draws": draws, "tune": warmup, "chains": 4, "cores": 2}
    trace = nutpie.sample(compiled, **lengths, seed=1, adaptation="low_rank", progress_bar=False)
    seconds = time.perf_counter() - began
    free = [
        {
            value.name: point[rv.name] if value.name == rv.name else np.log(point[rv.name])
            for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
        }
        for point in points
    ]
    density = model.compile_logp(jacobian=False)
    gradient = model.logp_dlogp_function(ravel_inputs=False)
    gradient.set_extra_values({})
    times = timeit.repeat(lambda: gradient(list(free[0].values())), number=20)
    figures = {
        "version": nutpie.__version__,
        "compile_s": began - start,
        "fit_s": seconds,
        "gradient_s": min(times) / 20,
        "steps": float(trace.sample_stats["n_steps"].mean()),
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "density_change": float(density(free[1]) - density(free[0])),
    }
    values = [
        value.to_numpy().reshape(4, draws, -1) for value in trace.posterior.data_vars.values()
    ]
    return figures, np.concatenate(values, axis=2)
