"""Small synthetic studies."""

import dhsim

TOWN = """
format = 1
currency = "EUR"
time.duration = "6h"
uncertainty.demand.sigma = 0.2
series.load.file = "load.csv"
nodes.town.demand = "load"
units.base = { node = "town", max_heat = 10, cost = 10, mtbf = "10h", repair_time = "2h" }
units.peak = { node = "town", max_heat = 50, cost = 50 }
stores.tank = { node = "town", capacity = 5 }
"""
GRID = """
replications = 3
seed = 1
[variants.base]
[variants.big_tank]
stores.tank.capacity = 20
[policies.hourly]
[policies.rare]
replan_every = "3h"
"""
# Prints, as policies being written do, and goes wrong in the way that it is told to.
POLICY = """
import os, time
from pathlib import Path
import dhsim

class Peak(dhsim.Policy):
    def __init__(self, fail_above=1e9, die=False, hold=None):
        self.fail_above, self.die, self.hold = fail_above, die, hold

    def decide(self, situation):
        print("deciding")
        demand = situation.now.demand.sum()
        if self.die:
            os._exit(7)
        if self.hold and Path(self.hold).exists():
            Path(self.hold, str(os.getpid())).touch()
            time.sleep(60)
        if situation.step == 0 and demand > self.fail_above:
            raise ValueError("too much demand")
        return dhsim.Decision(units=[0, demand])
"""


def write_load(folder, load=(8, 9, 12, 13, 9, 8)):
    rows = "".join(f"2025-01-01T{hour:02}:00Z,{mw}\n" for hour, mw in enumerate(load))
    (folder / "load.csv").write_text("time,load\n" + rows, encoding="utf-8")


def write_study(folder, text=GRID):
    if not (folder / "load.csv").exists():
        write_load(folder)
    (folder / "town.toml").write_text(TOWN, encoding="utf-8")
    (folder / "peak.py").write_text(POLICY, encoding="utf-8")
    path = folder / "study.toml"
    path.write_text(f'format = 1\nscenario = "town.toml"\n{text}', encoding="utf-8")
    return path


def run_here(source, out=None, **options):
    return dhsim.study(source, out, workers=0, **options)


def runs_done(source, out, **options):
    """Run a study, and return how many of its runs were done afresh."""
    calls = []
    run_here(source, out, progress=lambda done, total: calls.append(done), **options)
    return len(calls)
