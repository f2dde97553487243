"""published.stan, under the CmdStan whose folder is $CMDSTAN. conda-forge's package sets that."""

import io
import json
import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from .chains import CHAINS, LONGEST, Progress, Running
from .inputs import INDICES

# Its default is 1,000, but these chains start from posterior draws.
WARMUP = 300


@contextmanager
def running(inputs, points):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stopping:
        folder, cmdstan = Path(name), Path(os.environ["CMDSTAN"])
        shutil.copy(Path(__file__).with_name("published.stan"), folder)
        write(folder / "data.json", {key: inputs[key] + (key in INDICES) for key in inputs})
        before = os.times().children_user
        tuned = ["STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", "STAN_CPP_OPTIMS=true"]
        subprocess.run(["make", "-s", *tuned, folder / "published"], cwd=cmdstan, check=True)
        compiling = os.times().children_user - before

        def start(method, output):
            command = f"./published {method} data file=data.json output file={output} sig_figs=15"
            process = psutil.Popen(command.split(), cwd=folder, stdout=subprocess.DEVNULL)
            stopping.callback(lambda: process.poll() is None and process.kill())
            return process

        densities = []
        for at, point in enumerate(points):
            write(folder / f"point{at}.json", point)
            start(f"log_prob jacobian=0 constrained_params=point{at}.json", "density.csv").wait()
            densities.append(read(folder / "density.csv")["lp__"].item())
        # The default would spend 100 iterations on the unit metric, at 1,023 steps each.
        sample = f"sample num_warmup={WARMUP} num_samples={LONGEST} save_warmup=1 "
        sample += "adapt init_buffer=5 window=10 random seed=1"
        chains = [
            start(f"{sample} id={at + 1} init=point{at % 2}.json", f"chain{at}.csv")
            for at in range(CHAINS)
        ]

        def progress():
            seconds = sum(sum(chain.cpu_times()[:2]) for chain in chains)
            tables = [read(folder / f"chain{at}.csv") for at in range(CHAINS)]
            kept = [table[WARMUP : min(map(len, tables))] for table in tables]
            return Progress(
                seconds,
                [table["n_leapfrog__"].to_numpy() for table in tables],
                np.array([table.filter(regex="[^_]$") for table in kept]),
                np.array([table["divergent__"] for table in kept]),
            )

        version = subprocess.check_output([cmdstan / "bin/stanc", "--version"], text=True).split()
        yield Running(version[1], WARMUP, compiling, densities[1] - densities[0], progress)


def write(path, values):
    path.write_text(
        json.dumps({name: np.asarray(value).tolist() for name, value in values.items()})
    )


def read(path):
    """Its last line may be half written."""
    return pd.read_csv(io.StringIO(path.read_text().rpartition("\n")[0]), comment="#")
