"""Whether a whitening suits its posterior, and which data strain it most."""

import numpy as np
import xarray as xr

from alcmodel.sampling.graph import Density, Graph
from alcmodel.sampling.place import Place
from alcmodel.sampling.whitening import Target, Whitening, density_function

_PROBES = 16
# In a standard Normal the median size of a slope is 0.67. Hard posteriors that the whitening
# still helps lie between 0.3 and 100.
_FLAT, _STEEP = 0.01, 1e4
# A scale that the search for the mode has shrunk twentyfold is in the neck of its funnel.
_COLLAPSE = 3.0
# One observation's log likelihood falls by about 1 in a tenth of the draws of a Gaussian posterior.
_STRAIN = 10.0


def objection(density: Density, whitening: Whitening) -> str | None:
    """Why sampling would go better without this whitening, if it would."""
    graph = density.graph
    for variable in graph.variables:
        shrunk = (density.start - whitening.centre)[variable.span]
        if variable.name in graph.funnels and shrunk.max() > _COLLAPSE:
            return (
                f"{variable.name} is the scale of {graph.funnels[variable.name]}, which makes a "
                "funnel. Writing the latter with pm.Normal(0, scale) as its steps or effects "
                "would suit it"
            )
    evaluate = density_function(graph, Target(density.numbers, whitening))
    found = [evaluate(z) for z in probes(graph, _PROBES)]
    slopes = [np.abs(slope) for value, slope in found if np.isfinite(value + slope.sum())]
    if len(slopes) < _PROBES / 2:
        return "the density is not finite near its mode"
    typical = np.median(slopes, axis=0)
    if typical.min() < _FLAT:
        return f"the posterior of {_variable_at(graph, typical.argmin())} has a spike at its mode"
    if typical.max() > _STEEP:
        return f"the posterior of {_variable_at(graph, typical.argmax())} is flat at its mode"
    return None


def probes(graph: Graph, count: int) -> np.ndarray:
    """Points that would be posterior draws if the whitening were perfect."""
    return np.random.default_rng(0).standard_normal((count, graph.size))


def most_strained(log_likelihood: xr.Dataset) -> Place | None:
    """The term furthest from Gaussian, given its values at the centre and then at probes."""
    worst, place = _STRAIN, None
    for term in log_likelihood.values():
        values = term.to_numpy().reshape(term.sizes["draw"], -1)
        fall = np.quantile(np.nan_to_num(values[0] - values[1:], nan=1e300), 0.9, axis=0)
        if fall.size and fall.max() > worst:
            worst, place = fall.max(), Place.of(term, fall.argmax())
    return place


def _variable_at(graph: Graph, index: np.integer) -> str:
    return next(variable.name for variable in graph.variables if index < variable.span.stop)
