"""Start a real one-node Slurm, run a sweep through it, and stop it.

    sudo apt-get install --no-install-recommends slurmctld slurmd slurm-client
    python scripts/with_slurm.py [COMMAND ...]

Run it as root on a machine of your own, such as a container: this Slurm authenticates nobody. It
listens on loopback, and keeps everything in a temporary folder. Without a command, it sweeps the
simulated example. The exit status is the command's.
"""

import getpass
import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

CONFIGURATION = """\
ClusterName=alcmodel
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
SlurmUser={user}
SlurmdUser={user}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillWait=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs={cores} RealMemory={megabytes}
PartitionName=local Nodes={host} Default=YES State=UP
"""

SECTIONS = """
[sweep]
"sales.wastage" = [0.0, 0.2]

[cluster]
kind = "slurm"
workers = 1
cores = {cores}
memory = "4GB"
interface = "lo"
wait_minutes = 3
"""
CORES = len(os.sched_getaffinity(0))


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


def wait_until(condition: Callable[[], bool], seconds: float = 30) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.3)
    return True


def stop(daemon: subprocess.Popen[bytes]) -> None:
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


@contextmanager
def slurm(folder: Path) -> Iterator[dict[str, str]]:
    """The environment in which Slurm's commands reach this Slurm, and no other."""
    # Slurm's daemons listen at the address of the machine's name.
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        sys.exit("This machine's name must resolve to a loopback address. Add it to /etc/hosts.")
    controller_port, node_port = free_ports(2)
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(
            host=socket.gethostname().partition(".")[0],
            user=getpass.getuser(),
            megabytes=psutil.virtual_memory().total // 2**20,
            cores=CORES,
            folder=folder,
            controller_port=controller_port,
            node_port=node_port,
        )
    )
    for name in ("state", "spool"):
        (folder / name).mkdir()
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

    def ask(*command: str) -> str:
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def cancel_jobs() -> None:
        ask("scancel", "--partition=local")
        wait_until(lambda: not ask("squeue", "--noheader"))

    with ExitStack() as stack:
        log, daemons = stack.enter_context((folder / "log").open("w")), []
        for name in ("slurmctld", "slurmd"):
            # In a session of its own, a daemon outlasts Ctrl-C long enough to end its jobs.
            daemon = subprocess.Popen(
                [name, "-D"], env=environment, stdout=log, stderr=log, start_new_session=True
            )
            stack.callback(stop, daemon)
            daemons.append(psutil.Process(daemon.pid))
        if not wait_until(lambda: ask("sinfo", "--noheader", "--format=%T").strip() == "idle"):
            sys.exit(f"Slurm did not start:\n{(folder / 'log').read_text()}")
        stack.callback(cancel_jobs)
        addresses = {own.laddr.ip for daemon in daemons for own in daemon.net_connections()}
        if not all(ipaddress.ip_address(address).is_loopback for address in addresses):
            sys.exit(f"Slurm listens beyond loopback, on {addresses}, so it has been stopped.")
        yield environment


def example_sweep(folder: Path) -> list[str]:
    from alcmodel.examples.simulated import write_south_africa

    study = write_south_africa(folder / "study")
    study.write_text(study.read_text() + SECTIONS.format(cores=CORES))
    return [sys.executable, "-m", "alcmodel", "sweep", str(study), "--out", str(folder / "sweep")]


def main() -> int:
    if sys.argv[1:2] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch"))):
        sys.exit("Install Debian's packages slurmctld, slurmd and slurm-client, and run as root.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with tempfile.TemporaryDirectory() as folder, slurm(Path(folder)) as environment:
        command = sys.argv[1:] or example_sweep(Path(folder))
        return subprocess.run(command, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
