"""Compiling JAX functions with the options that suit a graph of many small operations."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# These cut compile time by a third at no cost in speed. Not every XLA version has them all.
_CPU_OPTIONS = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


@cache
def compiled(function: Callable[..., Any], static: int = 1, platform: str = "cpu") -> Any:
    """`function` under `jax.jit`. Its first `static` arguments select the compilation."""
    options = dict(filter(_is_known, _CPU_OPTIONS.items())) if platform == "cpu" else None
    return jax.jit(function, static_argnums=range(static), compiler_options=options)


@cache
def _is_known(option: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda x: x).lower(0.0).compile(compiler_options=dict([option]))
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True
