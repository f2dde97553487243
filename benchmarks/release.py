"""This checkout against release 01ba76c, side by side, on the simulated paper-size study.

    python benchmarks/release.py [cold] [warm] [refit] [sweep] [cells] [--repeats N]

With no row named, all run. The release is unpacked from git, and uses this Python's libraries.
The versions take turns, and each figure is the median of its repeats.
ESS is the smallest bulk ESS over all values, and for the sweep over all scenarios too.
"""

import argparse
import compileall
import io
import json
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from commands import cost, python_cost

ROOT, RELEASE = Path(__file__).resolve().parents[1], "01ba76c"
WASTAGES = [0.2, 0.0, 0.03, 0.06, 0.09, 0.12, 0.15, 0.18, 0.22, 0.25, 0.28, 0.3]
ROWS = {
    "warm": ("alcmodel run, warm, with its report", "2.5"),
    "cold": ("the same, from empty caches", "1.5"),
    "refit": ("a refit with another wastage", "3"),
    "sweep": ("a sweep of 12 wastages, from empty caches", "3"),
    "cells": ("a fit of ten times the cells", ""),
}


class Version:
    """One copy of the package, with caches and results of its own."""

    def __init__(self, code, study):
        self.code, self.study, self.run_caches = code, study, None
        # As an install does, so that no run is timed compiling Python.
        compileall.compile_dir(code, quiet=1)

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.code.parent))

    def command(self, name, study, caches):
        out = self.new_folder()
        found = cost([name, study, "--out", out], caches, (0, 3), self.code)
        diagnostics = json.loads(Path(out, "diagnostics.json").read_text())
        return found | {"ess": diagnostics["min_ess_bulk"], "converged": diagnostics["converged"]}

    def cold_row(self):
        self.run_caches = self.new_folder()
        return self.command("run", self.study, self.run_caches)

    def warm_row(self):
        if not self.run_caches:
            self.cold_row()
        return self.command("run", self.study, self.run_caches)

    def sweep_row(self):
        swept = self.study.with_name("sweep.toml")
        swept.write_text(f'{self.study.read_text()}\n[sweep]\n"sales.wastage" = {WASTAGES}\n')
        return self.command("sweep", swept, self.new_folder())

    def in_python(self, case):
        out, script = self.new_folder() / "found.json", Path(__file__).with_name("release_fits.py")
        found = python_cost([script, case, self.study, out], out.parent, code=self.code)
        return found | json.loads(out.read_text())

    def refit_row(self):
        return self.in_python("refit")

    def cells_row(self):
        return self.in_python("cells")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    wanted = arguments.rows or list(ROWS)
    if unknown := set(wanted) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE, "alcmodel"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        shutil.copytree(ROOT / "alcmodel", folder / "now" / "alcmodel")
        cost(["example", "south-africa", folder / "study"], folder, code=folder / "release")
        study = folder / "study" / "study.toml"
        versions = {name: Version(folder / name, study) for name in ("release", "now")}
        found = {
            row: measure(row, versions, arguments.repeats)
            for row in sorted(wanted, key=lambda row: row != "cold")
        }
    show({row: found[row] for row in ROWS if row in found})


def measure(row, versions, repeats):
    runs = {name: [] for name in versions}
    for _ in range(repeats):
        for name, version in versions.items():
            runs[name].append(getattr(version, f"{row}_row")())
            print(row, name, runs[name][-1], flush=True)
    return {
        name: {**pd.DataFrame(own).median(), "converged": all(run["converged"] for run in own)}
        for name, own in runs.items()
    }


def show(found):
    table = {
        ROWS[row][0]: {
            "times as fast": f"{both['release']['seconds'] / both['now']['seconds']:.2f}",
            "target": ROWS[row][1],
            **{
                f"{name} {unit}": format(figures[key], style)
                for key, unit, style in (
                    ("seconds", "s", ".1f"),
                    ("gigabytes", "GB", ".2f"),
                    ("ess", "ESS", ".0f"),
                )
                for name, figures in both.items()
            },
            "converged": all(figures["converged"] for figures in both.values()),
        }
        for row, both in found.items()
    }
    print(pd.DataFrame(table).T.to_string())
    if cells := found.get("cells"):
        now, then = (
            cells["now"]["seconds"] / cells[name]["paper_s"] for name in ("now", "release")
        )
        print(
            f"Ten times the cells take {now:.1f} times this version's paper-size fit, and "
            f"{then:.1f} times the release's. The target is 5, in under 2 GB."
        )


if __name__ == "__main__":
    main()
