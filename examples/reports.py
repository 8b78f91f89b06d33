"""Draws the two reports in reports/example/ again, and the README's picture of one."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from validation.measuring import ROOT
from validation.zoo import FAULTS

EXAMPLES = ROOT / "reports" / "example"


def report(folder: Path, name: str, status: int) -> Path:
    """In a folder with no suite of its own, the bundled one runs."""
    done = subprocess.run([sys.executable, "-m", "samplercheck", "run"], cwd=folder)
    if done.returncode != status:
        raise SystemExit(f"{name}: expected exit status {status}, not {done.returncode}")
    EXAMPLES.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(folder / "reports" / "run.html", EXAMPLES / f"{name}.html"))


def main() -> None:
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as suite:
        report(Path(empty), "bundled", 0)
        FAULTS["term left out of a conditional"].build(Path(suite))
        faulty = report(Path(suite), "faulty", 1)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 548}, offline=True)
        page.goto(faulty.as_uri())
        page.screenshot(path=EXAMPLES / "faulty.png")


if __name__ == "__main__":
    main()
