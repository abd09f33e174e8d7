"""Time `dhsim study` with one worker and with more, and check that the results are the same.

    python benchmarks/workers.py [--study NAME] [--workers 2] [--repeats 1]

The time is the whole command's, start-up included. Run it on a machine with nothing else to do.
"""

import argparse
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from planner._shared import compile_kernels


def timed(study: str, workers: int) -> tuple[float, bytes]:
    """Return the seconds that a study takes in a new folder, and its runs.csv."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dhsim", "study", study, "--out", folder]
        began = time.perf_counter()
        subprocess.run([*command, "--workers", str(workers)], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began, Path(folder, "runs.csv").read_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", default="horizon", help="a study file, or a shipped name")
    parser.add_argument("--workers", type=int, default=2, help="to compare with one")
    parser.add_argument("--repeats", type=int, default=1, help="of each; the fastest counts")
    options = parser.parse_args()

    compile_kernels()
    seconds: dict[int, list[float]] = {1: [], options.workers: []}
    tables = set()
    for _ in range(options.repeats):
        for workers, times in seconds.items():
            elapsed, table = timed(options.study, workers)
            times.append(elapsed)
            tables.add(table)
    if len(tables) > 1:
        sys.exit("runs.csv differs between the runs")

    runs = len(tables.pop().splitlines()) - 1
    print(f"{options.study}: {runs} runs, on {platform.platform()}; runs.csv is identical\n")
    print("| workers | seconds | speed-up |\n|---|---|---|")
    for workers, times in seconds.items():
        print(f"| {workers} | {min(times):.1f} | {min(seconds[1]) / min(times):.2f} |")


if __name__ == "__main__":
    main()
