"""Reaching a Dask cluster: one that exists, or one started here or on Slurm."""

import importlib.util
import logging
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from alcmodel.cluster.settings import Cluster
from alcmodel.errors import InputError
from alcmodel.sampling.devices import find_devices

if TYPE_CHECKING:
    from distributed import Client

# A client, a scheduler's address, workers to start, or None for this process.
Where: TypeAlias = "Client | str | Cluster | None"

_LOOPBACK = "127.0.0.1"
# Dask serves HTTP even without a dashboard, by default on every interface.
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_CONNECT_SECONDS = 15


@contextmanager
def connected(where: Where, tasks: int, *, gpu: bool = False) -> Iterator["Client"]:
    """A client. What is started here is stopped afterwards; a user's own cluster is left alone."""
    _require("distributed")
    from distributed import Client

    if isinstance(where, Client):
        yield where
    elif isinstance(where, Cluster):
        start = _local_cluster if where.kind == "local" else _slurm_cluster
        with (
            start(where, min(where.workers, tasks), gpu) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
    elif isinstance(where, str):
        try:
            client = Client(where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at '{where}'.",
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786.",
            ) from None
        with client:
            yield client
    else:
        raise InputError(f"{where!r} is not a Dask client.", "Give one, or a scheduler's address.")


def _require(module: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"a cluster needs the package {module}, which is not installed.",
            'Install the "cluster" extra, or run without a cluster.',
        )


def _local_cluster(settings: Cluster, count: int, gpu: bool) -> Any:
    from distributed import Nanny, Scheduler, SpecCluster

    shared = {"host": _LOOPBACK, **_NO_DASHBOARD}
    own = {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.ERROR, **shared}
    workers = {
        number: {"cls": Nanny, "options": own | {"env": environment}}
        for number, environment in enumerate(worker_environments(count, gpu))
    }
    scheduler = {"cls": Scheduler, "options": shared | {"port": 0}}
    return SpecCluster(workers, scheduler, silence_logs=logging.ERROR)


def worker_environments(count: int, gpu: bool) -> list[dict[str, str]]:
    """Each worker sees one GPU, or none: JAX would take most of the memory of all that it sees."""
    if not gpu:
        return [{"JAX_PLATFORMS": "cpu"}] * count
    found = [str(number) for number in range(len(find_devices("gpu")))]
    if visible := os.environ.get("CUDA_VISIBLE_DEVICES"):
        found = visible.split(",")[: len(found)]
    return [{"CUDA_VISIBLE_DEVICES": device} for device in found[:count]]


def slurm_options(settings: Cluster, gpu: bool) -> dict[str, Any]:
    """The keywords of a job with one worker, which runs one fit at a time on all its cores."""
    import dask
    import dask_jobqueue  # noqa: F401  (it adds its defaults to Dask's configuration)

    directives = list(dask.config.get("jobqueue.slurm.job-extra-directives", None) or [])
    if gpu:
        directives.append(":".join(filter(None, ["--gres=gpu", settings.gpu_type, "1"])))
    if not settings.logs:
        # The node may not have the folder that the job was submitted from.
        directives.append("--output=/dev/null")
    arguments = list(dask.config.get("jobqueue.slurm.worker-extra-args", None) or [])
    return {
        "job_name": "alcmodel",
        "cores": 1,
        "processes": 1,
        "job_cpu": settings.cores,
        "memory": settings.memory,
        "walltime": settings.walltime,
        "queue": settings.queue,
        "account": settings.account,
        "interface": settings.interface,
        "log_directory": settings.logs,
        "python": dask.config.get("jobqueue.slurm.python", None) or shlex.quote(sys.executable),
        "job_extra_directives": directives,
        "worker_extra_args": [*arguments, "--no-dashboard", f"--dashboard-address={_LOOPBACK}:0"],
    }


@contextmanager
def _slurm_cluster(settings: Cluster, count: int, gpu: bool) -> Iterator[Any]:
    _require("dask_jobqueue")
    import psutil
    from dask_jobqueue import SLURMCluster

    if shutil.which("sbatch") is None:
        raise InputError(
            "[cluster] asks for Slurm, but there is no sbatch here.",
            "Run this on the cluster's login node, or remove [cluster].",
        )
    if settings.interface not in (None, *(known := psutil.net_if_addrs())):
        raise InputError(
            f"this machine has no network interface '{settings.interface}'.",
            f"Choose from: {', '.join(known)}.",
        )
    options = slurm_options(settings, gpu)
    with SLURMCluster(scheduler_options=dict(_NO_DASHBOARD), **options) as cluster:
        # dask-jobqueue submits in the background, where a refusal would only be logged.
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), text=True, capture_output=True
        )
        if trial.returncode:
            raise InputError(
                f"Slurm refuses the workers' job: {' '.join(trial.stderr.split())}.",
                "Check the settings under [cluster].",
            )
        # Unlike `scale`, this replaces a job that reaches its time limit.
        cluster.adapt(minimum_jobs=count, maximum_jobs=count)
        yield cluster
