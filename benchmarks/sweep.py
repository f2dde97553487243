"""A sweep of 12 numeric scenarios at the paper's size, against 12 separate runs.

    python benchmarks/sweep.py [--runs 12]

Both start with empty caches and write their reports. Later runs reuse the first one's compilation.
With fewer runs, their total is extrapolated.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import cost

from alcmodel.examples.simulated import write_south_africa

WASTAGES = [0.2, 0.0, 0.03, 0.06, 0.09, 0.12, 0.15, 0.18, 0.22, 0.25, 0.28, 0.3]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=12, choices=range(2, 13))
    count = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as name:
        study, runs = write_south_africa(name), []
        text = study.read_text()
        for wastage in WASTAGES[:count]:
            study.write_text(text.replace("wastage = 0.2", f"wastage = {wastage}"))
            runs.append(cost(["run", study, "--out", f"{name}/run"], f"{name}/a")["seconds"])
        study.write_text(f'{text}\n[sweep]\n"sales.wastage" = {WASTAGES}\n')
        sweep = cost(["sweep", study, "--out", f"{name}/sweep"], f"{name}/b")
        scenarios = pd.read_csv(Path(name) / "sweep" / "scenarios.csv")
    separate = runs[0] + np.mean(runs[1:]) * (len(WASTAGES) - 1)
    print(scenarios[["scenario", "status", "max_rhat", "min_ess_bulk", "divergences"]])
    print(f"separate runs: {separate:.0f} s" + f", extrapolated from {count}" * (count < 12))
    print(f"sweep: {sweep['seconds']:.0f} s and {sweep['gigabytes']:.2f} GB")
    print(f"ratio: {sweep['seconds'] / separate:.2f}")


if __name__ == "__main__":
    main()
