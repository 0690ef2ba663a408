"""The README's picture of the first run's report. It needs the test extra, and chromium on PATH.

./run dates --seed 1 && .venv/bin/python -m scripts.figures.report posteriors/dates/report.html
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "figures" / "report.png"
WIDTH, HEIGHT = 1280, 1026


def main(report: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(
            viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=1.5, offline=True
        )
        page.goto(Path(report).resolve().as_uri())
        page.wait_for_selector(".explorer[aria-busy=false]")
        page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main(*sys.argv[1:])
