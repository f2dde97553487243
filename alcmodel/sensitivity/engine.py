"""Running tasks in this process, or on a Dask cluster."""

import time
from collections.abc import Generator, Iterator, Sequence
from importlib import metadata
from typing import TYPE_CHECKING

from alcmodel.data.errors import InputError, notify
from alcmodel.sampling.devices import find_devices
from alcmodel.sensitivity.clusters import Where, connected
from alcmodel.sensitivity.settings import Cluster
from alcmodel.sensitivity.tasks import Step, Task, run_on_worker

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 2
_SILENT_WAIT_SECONDS = 30


def run_tasks(
    tasks: Sequence[Task], where: Where, progress: bool
) -> Generator[tuple[int, Step], None, None]:
    """Each step as it finishes, with its task's position. With no tasks, no cluster is started."""
    if not tasks:
        return
    devices = {inputs.sampling.device for task in tasks for inputs in task.variants}
    if where is None:
        for device in devices:
            find_devices(device)
        for position, task in enumerate(tasks):
            yield from ((position, step) for step in task.steps(progress))
        return
    patience = (where if isinstance(where, Cluster) else Cluster(kind="local")).wait_minutes
    with connected(where, len(tasks), gpu="gpu" in devices) as client:
        yield from _on_cluster(tasks, client, patience)


def _on_cluster(
    tasks: Sequence[Task], client: "Client", patience: float
) -> Iterator[tuple[int, Step]]:
    import cloudpickle
    import distributed

    version = metadata.version("alcmodel")
    # Dask itself gives a lost worker's task to another, up to three times.
    pending = {
        client.submit(run_on_worker, version, cloudpickle.dumps(task), pure=False): position
        for position, task in enumerate(tasks)
    }
    last_seen = time.monotonic()
    try:
        while pending:
            for future in [future for future in pending if future.done()]:
                position = pending.pop(future)
                try:
                    steps = future.result()
                except Exception as error:
                    steps = [tasks[position].failed(error)]
                future.release()
                yield from ((position, step) for step in steps)
            try:
                if pending:
                    with client.as_current():
                        distributed.wait(list(pending), _POLL_SECONDS, "FIRST_COMPLETED")
                last_seen = time.monotonic()
            except distributed.CancelledError:
                continue
            except TimeoutError:
                last_seen = _when_workers_were_seen(client, last_seen, patience)
    finally:
        for future in pending:
            future.release()


def _when_workers_were_seen(client: "Client", last_seen: float, patience: float) -> float:
    """Tasks would wait for ever on a cluster that has no workers."""
    try:
        if client.nthreads():
            return time.monotonic()
    except (OSError, RuntimeError):
        raise InputError(
            "the Dask scheduler no longer answers.",
            "Start it again, and repeat the command. What had finished is saved.",
        ) from None
    waited = time.monotonic() - last_seen
    if waited > 60 * patience:
        raise InputError(
            f"the cluster has had no worker for {patience:g} minutes.",
            "Check that workers start and can reach the scheduler. Under [cluster], `logs` keeps "
            "their output and `wait_minutes` waits longer. What had finished is saved.",
        )
    if waited > _SILENT_WAIT_SECONDS:
        notify("The cluster has no workers yet. Waiting for one.")
    return last_seen
