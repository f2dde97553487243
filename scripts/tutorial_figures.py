"""Draw the tutorial's pictures from its results: python scripts/tutorial_figures.py results"""

import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from playwright.sync_api import sync_playwright

import alcmodel as am

results, docs = Path(sys.argv[1]).resolve(), Path(__file__).parents[1] / "docs"
fit = am.open_fit(results / "fit.nc")
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
am.plots.trend(fit, "mean_intake", ax=left)
am.plots.coverage(fit, ax=right)
figure.savefig(docs / "tutorial-intake.png", dpi=110)

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1100, "height": 760})
    page.goto((results / "report.html").as_uri())
    page.screenshot(path=docs / "tutorial-report.png")
