"""A PyMC model as JAX functions of one flat vector, with its numbers passed as arguments.

Models that differ only in those numbers share one `Graph`, and so all that JAX has compiled.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.mode import get_mode
from pytensor.graph import Constant, FunctionGraph, clone_replace
from pytensor.graph.traversal import ancestors, graph_inputs, io_toposort
from pytensor.link.jax.dispatch import jax_funcify
from pytensor.tensor.random.basic import NormalRV

from alcmodel.errors import InputError

Numbers = tuple[Any, ...]
Role = Literal["scale", "latent", "other"]
_GRAPHS_KEPT = 8


class Variable(NamedTuple):
    """A free variable's place in the flat vector.

    A `latent` is a zero-mean Normal whose SD depends on other variables, its `scale`s.
    """

    name: str
    role: Role
    shape: tuple[int, ...]
    start: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True, eq=False)
class Graph:
    """The flat vector holds the scales, then the latents, then the rest, all unconstrained.

    `funnels` names each bounded variable on which the prior of a vector depends, other than a
    latent's, with that vector.
    """

    variables: tuple[Variable, ...]
    funnels: dict[str, str]
    _inputs: list[Any]
    _outputs: dict[str, dict[str, Any]]

    def with_role(self, role: Role) -> list[Variable]:
        return [variable for variable in self.variables if variable.role == role]

    @property
    def size(self) -> int:
        return self.variables[-1].span.stop

    def log_density(self, x: jax.Array, numbers: Numbers) -> jax.Array:
        return self.evaluate("density", x, numbers)["density"]

    def precisions(self, scales: jax.Array, numbers: Numbers) -> list[jax.Array]:
        """The flat prior precision of each latent variable."""
        sds = self.evaluate("sd", jnp.pad(scales, (0, self.size - scales.size)), numbers)
        return [
            jnp.broadcast_to(sds[latent.name], latent.shape).ravel() ** -2
            for latent in self.with_role("latent")
        ]

    def evaluate(self, group: str, x: jax.Array, numbers: Numbers) -> dict[str, jax.Array]:
        """A group's values by name: `posterior`, `log_prior` or `log_likelihood`."""
        if not self._outputs[group]:
            return {}
        if group not in self._functions:
            self._functions[group] = _to_jax(self._inputs, list(self._outputs[group].values()))
        pieces = jnp.split(x, [variable.start for variable in self.variables[1:]])
        values = [piece.reshape(v.shape) for piece, v in zip(pieces, self.variables, strict=True)]
        return dict(
            zip(self._outputs[group], self._functions[group](*values, *numbers), strict=True)
        )

    def program_text(self, numbers: Numbers) -> str:
        """All that the graph computes, in a form that is the same in every process."""
        if not self._texts:

            def both(x: jax.Array, numbers: Numbers) -> Any:
                return [self.evaluate(group, x, numbers) for group in ("density", "posterior")]

            with jax.enable_x64(), jax.default_device(jax.local_devices(backend="cpu")[0]):
                self._texts.append(jax.jit(both).lower(np.zeros(self.size), numbers).as_text())
        return self._texts[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.variables, self.funnels, self._inputs, self._outputs)

    @cached_property
    def _functions(self) -> dict[str, Callable[..., Any]]:
        return {}

    @cached_property
    def _texts(self) -> list[str]:
        return []


class Density(NamedTuple):
    """A graph, the numbers that make it this model, and a point to start from."""

    graph: Graph
    numbers: Numbers
    start: np.ndarray


_graphs: dict[Hashable, Graph] = {}


def without_c_compiler() -> Any:
    """PyTensor only rewrites graphs here, and its C compiler would take longer than the fit."""
    return pytensor.config.change_flags(cxx="", mode="FAST_COMPILE", floatX="float64")


def density_of(model: pm.Model) -> Density:
    """Translate a model, reusing the graph of any recent model with the same structure."""
    if not model.free_RVs or model.discrete_value_vars:
        raise InputError(
            "the model must have free variables, all of them continuous.",
            "Sum any discrete variable out of its component's likelihood.",
        )
    with without_c_compiler():
        roles, sds = _find_roles(model)
        ordered = sorted(model.free_RVs, key=lambda rv: _ROLE_ORDER.index(roles[rv]))
        values = [model.rvs_to_values[rv] for rv in ordered]
        point = model.initial_point(random_seed=0)
        starts = [point[value.name] for value in values]
        outputs = _named_outputs(model, sds)

    offsets = np.cumsum([0, *(start.size for start in starts)])
    variables = tuple(
        Variable(rv.name, roles[rv], start.shape, int(offset))
        for rv, start, offset in zip(ordered, starts, offsets, strict=False)
    )
    flat = [output for group in outputs.values() for output in group.values()]
    shared = [v for v in graph_inputs(flat) if isinstance(v, SharedVariable) and _is_float(v)]
    names = tuple(tuple(group) for group in outputs.values())
    key = (variables, names, _structure([*values, *shared], flat))
    funnels = _find_funnels(model, variables)
    graph = _graphs.pop(key, None) or Graph(variables, funnels, [*values, *shared], outputs)
    _graphs[key] = graph
    for old in list(_graphs)[:-_GRAPHS_KEPT]:
        _graphs.pop(old, None)
    numbers = tuple(variable.get_value() for variable in shared)
    return Density(graph, numbers, np.concatenate([start.ravel() for start in starts]))


_ROLE_ORDER = ("scale", "latent", "other")


def _find_roles(model: pm.Model) -> tuple[dict[Any, Role], dict[str, Any]]:
    """Each free variable's role, and the prior SD of each latent."""
    free = model.free_RVs
    sds, scales = {}, set()
    for rv in free:
        if isinstance(rv.owner.op, NormalRV) and model.rvs_to_transforms[rv] is None:
            mean, sd = rv.owner.op.dist_params(rv.owner)
            parents = set(ancestors([sd], blockers=free)).intersection(free)
            centre = pt.get_underlying_scalar_constant_value(mean, raise_not_constant=False)
            if parents and isinstance(centre, np.ndarray | np.number) and centre == 0:
                sds[rv] = sd
                scales |= parents
    roles: dict[Any, Role] = {
        rv: "scale" if rv in scales else "latent" if rv in sds else "other" for rv in free
    }
    return roles, {rv.name: sd for rv, sd in sds.items() if rv not in scales}


def _find_funnels(model: pm.Model, variables: Sequence[Variable]) -> dict[str, str]:
    return {
        parent.name: child.name
        for child in variables
        if child.role != "latent" and child.size > 1
        for parent in ancestors(model[child.name].owner.inputs, blockers=model.free_RVs)
        if model.rvs_to_transforms.get(parent) is not None
    }


def _named_outputs(model: pm.Model, sds: dict[str, Any]) -> dict[str, dict[str, Any]]:
    def of_values(named: dict[str, Any]) -> dict[str, Any]:
        graphs = model.replace_rvs_by_values(list(named.values())) if named else []
        return dict(zip(named, graphs, strict=True))

    factors = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    logps = model.logp(factors, jacobian=False, sum=False)
    terms = {factor.name: logp for factor, logp in zip(factors, logps, strict=True)}
    jacobians = [
        transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs)
        for rv in model.free_RVs
        if (transform := model.rvs_to_transforms[rv]) is not None
    ]
    parts = [*logps, *(model.replace_rvs_by_values(jacobians) if jacobians else [])]
    priors = {rv.name: terms.pop(rv.name) for rv in model.free_RVs}
    return {
        "density": {"density": pt.add(0.0, *(part.sum() for part in parts))},
        "sd": of_values(sds),
        "posterior": of_values({v.name: v for v in (*model.free_RVs, *model.deterministics)}),
        "log_prior": priors,
        "log_likelihood": terms,
    }


def _is_float(variable: Any) -> bool:
    return getattr(variable.type, "dtype", "").startswith("float")


def _structure(inputs: Sequence[Any], outputs: Sequence[Any]) -> Hashable:
    """All that decides what a graph computes from its inputs, by PyTensor's own equality."""
    labels: dict[Any, Hashable] = {variable: index for index, variable in enumerate(inputs)}

    def label(variables: Iterable[Any]) -> tuple[Hashable, ...]:
        return tuple(labels[v] if v in labels else _fixed_value(v) for v in variables)

    steps = []
    for step, node in enumerate(io_toposort([], outputs)):
        steps.append((node.op, label(node.inputs)))
        labels |= {output: (step, index) for index, output in enumerate(node.outputs)}
    shapes = tuple(v.get_value().shape for v in inputs if isinstance(v, SharedVariable))
    return shapes, tuple(steps), label(outputs)


def _fixed_value(variable: Any) -> tuple[Any, ...]:
    value = variable.data if isinstance(variable, Constant) else variable.get_value()
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, value.tobytes()
    return type(value), None if isinstance(value, np.random.Generator) else repr(value)


def _to_jax(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    replacements = {variable: variable.type() for variable in inputs}
    # JAX needs the lengths of dimensions when it traces, so whole numbers are baked in.
    lengths = {
        variable: pt.constant(variable.get_value(), dtype=variable.dtype)
        for variable in graph_inputs(outputs)
        if isinstance(variable, SharedVariable)
        and hasattr(variable, "dtype")
        and variable not in replacements
    }
    with without_c_compiler():
        copies = clone_replace(outputs, replacements | lengths, rebuild_strict=False)
        graph = FunctionGraph(list(replacements.values()), copies, clone=True)
        # XLA fuses operations itself, and traces PyTensor's fused ones slowly.
        mode = get_mode("JAX").including("local_remove_check_parameter").excluding("fusion")
        mode.optimizer.rewrite(graph)
    # This is first called inside a trace, which must not capture the graph's constants.
    with jax.ensure_compile_time_eval():
        return jax_funcify(graph)
