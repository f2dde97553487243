"""Time of ten policy scenarios at the paper's size, against the fractions alone.

    python benchmarks/policy.py

Each run is a new process, so times include compilation. The exposure and the deaths are simulated.
The scenarios' time includes the fractions, and the deaths and years of life of the latest year.
The run `deaths` is the same without the scenarios, and so shows what they add.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from burden import YEARS, simulated_exposure

MOST_SLOWDOWN = 3.0
MARKET = {
    "beverages": {
        "beer": {"share": 0.5, "excise_share": 0.2},
        "wine": {"share": 0.2, "excise_share": 0.1},
        "spirits": {"share": 0.3, "excise_share": 0.3},
    }
}
SCENARIOS = {
    f"excise {step}": {"excise": 1 + step / 5, "elasticity": "fogarty2010"} for step in range(1, 11)
}


def measure(kind: str) -> dict[str, float]:
    import alcmodel as am
    from alcmodel.burden.assessment import assess_burden
    from alcmodel.data.deaths.counts import read_deaths
    from alcmodel.examples.demo import write_demo

    warnings.simplefilter("ignore")
    exposure = simulated_exposure(YEARS).assign_coords(year=range(1998, 1998 + YEARS))
    exposure["population"] = 1e6
    settings, deaths = {"preset": "recommended"}, None
    if kind == "scenarios":
        settings |= {"market": MARKET, "scenarios": SCENARIOS}
    if kind != "fractions":
        with tempfile.TemporaryDirectory() as folder:
            write_demo(folder)
            deaths = read_deaths(Path(folder) / "deaths.csv", year=2016)
    wall, cpu = time.perf_counter(), time.process_time()
    assess_burden(exposure, am.BurdenSettings.parse(settings), deaths)
    return {"seconds": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def main() -> int:
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1])))
        return 0
    runs = {}
    for kind in ("fractions", "deaths", "scenarios"):
        found = subprocess.run([sys.executable, __file__, kind], stdout=subprocess.PIPE, check=True)
        runs[kind] = json.loads(found.stdout)
        print(f"{kind}: {runs[kind]['seconds']:.2f} s ({runs[kind]['cpu']:.2f} s of CPU)")
    slowdown = runs["scenarios"]["seconds"] / runs["fractions"]["seconds"]
    added = slowdown - runs["deaths"]["seconds"] / runs["fractions"]["seconds"]
    print(f"the scenarios add {added:.2f} times the fractions' time")
    met = slowdown <= MOST_SLOWDOWN
    print(f"slowdown: {slowdown:.2f}, at most {MOST_SLOWDOWN:g}: {'met' if met else 'MISSED'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
