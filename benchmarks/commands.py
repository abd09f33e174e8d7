"""Start-up times of the command line.

python benchmarks/commands.py [--only-studies]

A large study is timed until its first run is saved, and then killed. The runs are short, so that
nearly all of that time is start-up. The series in its files are synthetic.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from dhsim._results import SAVED_RUNS

HUNDRED = list(range(100, 200))
YEAR = """extends = "minimal"
time = { start = "2025-01-01", duration = "365d", step = "1d" }
policy.kind = "perfect_foresight"
series.year.file = "load0.csv"
nodes.town.demand = "year"
"""
STUDIES = {  # 10,000 cells each
    "a sweep of two keys": f"""scenario = "minimal"
        sweep.stores.tank.capacity = {HUNDRED}
        sweep.units.oil_boiler.max_heat = {HUNDRED}""",
    "variants, a sweep and policies": f"""scenario = "stockholm"
        replications = 10
        sweep.stores.north_tank.capacity = {list(range(500, 1000))}
        policies.rolling.sweep.horizon = ["12h", "24h", "36h", "48h"]
        """
    + "\n".join(f"variants.v{k}.demand_scale = {1 + k / 20}" for k in range(5)),
    "year-long files, with investments": f"""scenario = "year.toml"
        discount_rate = 0.04
        sweep.series.year.file = {[f"load{k}.csv" for k in range(4)]}
        sweep.stores.tank.capacity = {list(range(100, 2600))}
        investments.base = {{ cost_per_size = 100, lifetime = 20 }}""",
}


def timed_command(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak MB of one `dhsim` command. It needs Linux."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "dhsim", *arguments],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"dhsim {' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def first_run(study: Path, workers: int) -> float:
    """The seconds until `dhsim study` has saved one more run."""
    out = study.with_name(f"{study.stem}-{workers}")
    command = [sys.executable, "-m", "dhsim", "study", str(study), "--out", str(out)]
    runs = out / SAVED_RUNS
    saved, began = len([*runs.glob("*.json")]), time.perf_counter()
    with subprocess.Popen([*command, f"--workers={workers}"], stderr=subprocess.DEVNULL) as process:
        try:
            while len([*runs.glob("*.json")]) == saved:
                if process.poll() is not None:
                    raise SystemExit(f"{study.read_text(encoding='utf-8')}\nThis study failed.")
                time.sleep(0.02)
            return time.perf_counter() - began
        finally:
            process.kill()


def print_first_runs(folder: Path) -> None:
    times = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz="UTC", name="time")
    for k in range(4):
        load = 10 + k + 5 * np.cos(np.linspace(0, 2 * np.pi, len(times)))
        pd.Series(load.round(3), times, name="load").to_csv(folder / f"load{k}.csv")
    (folder / "year.toml").write_text(YEAR, encoding="utf-8")
    print("\n| seconds to the first run of 10,000 cells | one worker | resumed | two | resumed |")
    print("|---|---|---|---|---|")
    for place, (name, text) in enumerate(STUDIES.items()):
        study = folder / f"study{place}.toml"
        study.write_text(text, encoding="utf-8")
        seconds = [f"{first_run(study, workers):.1f}" for workers in (1, 1, 2, 2)]
        print(f"| {name} | {' | '.join(seconds)} |", flush=True)


def print_start_ups() -> None:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        run = "run", "minimal", "--out", out
        print(f"first run, compiling: {timed_command(*run, NUMBA_CACHE_DIR=cache)[0]:.1f} s")
        for command in ("--help",), run:
            seconds = [timed_command(*command, NUMBA_CACHE_DIR=cache)[0] for _ in range(5)]
            print(f"dhsim {' '.join(command[:2])}: {statistics.median(seconds):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only-studies", action="store_true", help="time only the large studies")
    if not parser.parse_args().only_studies:
        print_start_ups()
    with tempfile.TemporaryDirectory() as folder:
        timed_command("run", "minimal", "--out", f"{folder}/warm-up")  # compiles if need be
        print_first_runs(Path(folder))


if __name__ == "__main__":
    main()
