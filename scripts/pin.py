"""Write constraints.txt from one tested environment for each Python version.

python scripts/pin.py .venv-3.11/bin/python .venv-3.12/bin/python
"""

import json
import subprocess
import sys
from pathlib import Path

HEADER = "# The tested versions, written by scripts/pin.py. Later Pythons take those of 3.12.\n"
UNPINNED = {"alcmodel", "pip", "setuptools", "wheel"}
# An environment made by uv has no pip.
LISTING = (
    "import importlib.metadata as m, json; "
    "print(json.dumps({each.name: each.version for each in m.distributions()}))"
)


def installed(python):
    listing = json.loads(subprocess.check_output([python, "-I", "-c", LISTING]))
    return {name.lower().replace("_", "-"): version for name, version in listing.items()}


def main():
    older, newer = map(installed, sys.argv[1:])
    lines = []
    for name in sorted({*older, *newer} - UNPINNED):
        if older.get(name) == newer.get(name):
            lines.append(f"{name}=={older[name]}\n")
            continue
        for versions, comparison in ((older, "<"), (newer, ">=")):
            if name in versions:
                lines.append(f'{name}=={versions[name]}; python_version {comparison} "3.12"\n')
    (Path(__file__).parents[1] / "constraints.txt").write_text(HEADER + "".join(lines))


if __name__ == "__main__":
    main()
