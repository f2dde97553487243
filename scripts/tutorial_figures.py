"""Draw the README's figure from the demo: python scripts/readme_figure.py results/fit.nc"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import alcmodel as am

fit = am.open_fit(sys.argv[1])
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
am.plots.trend(fit, "mean_intake", ax=left)
am.plots.coverage(fit, ax=right)
figure.savefig(Path(__file__).parents[1] / "docs" / "demo.png", dpi=110)
