"""The hardware that JAX may use."""

from typing import Any

from alcmodel.cores import usable_cores
from alcmodel.errors import InputError


def find_devices(kind: str) -> list[Any]:
    """All devices of a kind, `cpu` or `gpu`. A missing GPU is an error, never a CPU run."""
    import jax

    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(
            f"a {kind.upper()} was asked for, but JAX finds none.",
            'Install the "cuda" extra on a machine with an NVIDIA GPU, or use the device "cpu".',
        ) from None


def describe_devices() -> dict[str, str]:
    """What JAX finds, and the precision that it gives the sampler and the fractions."""
    import jax

    try:
        gpus = [f"{gpu.id}: {gpu.device_kind}" for gpu in find_devices("gpu")]
    except InputError:
        gpus = ["none found"]
    with jax.enable_x64():
        precision = jax.dtypes.canonicalize_dtype(float)
    return {"cpu": f"{usable_cores()} cores", "gpu": ", ".join(gpus), "precision": str(precision)}


def spare_bytes(device: Any) -> int:
    """Half of a GPU's free memory. A CPU does not say, and gets a gigabyte."""
    stats = device.memory_stats() or {}
    return (stats.get("bytes_limit", 2 * 10**9) - stats.get("bytes_in_use", 0)) // 2
