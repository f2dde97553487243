"""Picture the demo report's first screen: python scripts/report_picture.py results/report.html

It needs Playwright, and Chromium on the PATH.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1150, "height": 900}, offline=True)
    page.goto(Path(sys.argv[1]).resolve().as_uri(), timeout=0)
    bottom = page.evaluate("document.querySelector('nav').getBoundingClientRect().bottom")
    shot = page.screenshot(clip={"x": 0, "y": 0, "width": 1150, "height": bottom}, timeout=0)
# A palette makes the file a third of the size.
picture = Image.open(io.BytesIO(shot)).quantize(256, Image.Quantize.MAXCOVERAGE)
picture.save(Path(__file__).parents[1] / "docs" / "report.png", optimize=True)
