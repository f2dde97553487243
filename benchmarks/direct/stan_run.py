"""published.stan, through R. On Debian: apt-get install r-cran-rstan libboost-dev."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .inputs import INDICES

HERE = Path(__file__).resolve().parent


def run(inputs, points, warmup, draws):
    """Four chains' figures, and their draws by (chain, draw, value)."""
    from_one = {name: value + (name in INDICES) for name, value in inputs.items()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "inputs.R").write_text(
            f"inputs <- {as_r(from_one)}\npoints <- list({', '.join(map(as_r, points))})\n"
        )
        command = ["Rscript", HERE / "run_stan.R", HERE / "published.stan", folder, warmup, draws]
        subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)
        (figures,) = pd.read_csv(folder / "figures.csv").to_dict("records")
        return figures, pd.read_csv(folder / "draws.csv").to_numpy().reshape(4, draws, -1)


def as_r(value):
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {as_r(item)}' for name, item in value.items())})"
    numbers = ",\n".join(map(repr, np.ravel(value, "F").tolist())).replace("inf", "Inf")
    return f"matrix(c({numbers}), {len(value)})" if np.ndim(value) == 2 else f"c({numbers})"
