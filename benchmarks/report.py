"""A report's size, the time that it adds to a command, and the time that it takes to open.

python benchmarks/report.py [SCENARIO ...] [--repeats 3]

Without scenarios: minimal, stockholm, a synthetic year on one node, and a week on 200 nodes.
"Added" is building and saving the report in a fresh process, imports included. "Opens" runs from
asking headless Chromium for the file until the last chart is drawn. Both are medians.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import dhsim

METRO = Path(__file__).parent / "scenarios" / "metro-200.toml"
QUIET = "gpu quic background-networking component-update sync"
ADD_REPORT = """
import sys, time, pathlib, dhsim, dhsim._cli.report, dhsim._simulation
result, began = dhsim.load_result(sys.argv[1]), time.perf_counter()
dhsim._cli.report.write_report(result, pathlib.Path(sys.argv[1]))
print(time.perf_counter() - began)
"""


def usual_scenarios() -> Iterator[tuple[str, dhsim.Scenario]]:
    yield "minimal", dhsim.load("minimal")
    yield "stockholm", dhsim.load("stockholm")
    year = {"time.duration": "365d", "uncertainty.demand.sigma": 0.1}
    yield "a year on one node", dhsim.load("minimal", year)
    week = {"time.duration": "7d", "policy.replan_every": "24h"}
    yield "a week on 200 nodes", dhsim.load(METRO, week)


def seconds_added(folder: Path) -> float:
    output = subprocess.check_output([sys.executable, "-c", ADD_REPORT, str(folder)])
    return float(output.split()[-1])


def seconds_to_open(browser: Browser, file: Path) -> float:
    page = browser.new_page()  # with a profile of its own, so nothing is cached
    began = time.perf_counter()
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-drawn]")
    seconds = time.perf_counter() - began
    page.close()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    chromium = shutil.which(os.environ.get("DHSIM_CHROMIUM", "chromium"))
    if chromium is None:
        raise SystemExit("needs Chromium: put it on PATH, or set DHSIM_CHROMIUM to its path")
    given = [(Path(source).stem, dhsim.load(source)) for source in options.scenarios]
    repeats = range(options.repeats)

    print("| run | MB | added, s | opens in, s |\n|---|---|---|---|")
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as scratch:
        flags = [f"--disable-{feature}" for feature in QUIET.split()]
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        for name, scenario in given or usual_scenarios():
            folder = dhsim.run(scenario).save(scratch)
            file = folder / "report.html"
            added = statistics.median(seconds_added(folder) for _ in repeats)
            opens = statistics.median(seconds_to_open(browser, file) for _ in repeats)
            size = file.stat().st_size / 1e6
            print(f"| {name} | {size:.1f} | {added:.2f} | {opens:.2f} |", flush=True)


if __name__ == "__main__":
    main()
