"""All of `dhsim run`, per simulated step, against one window of PyPSA's rolling horizon.

    python benchmarks/against_pypsa.py [SCENARIO]

The default is Billund, whose data scenarios/README.md describes.
The scenario must have one node, linear costs and hourly plans. PyPSA gets an easier problem,
with no level to reach at the end of each window, and windows cut short by the end of its run.
"""

import argparse
import logging
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pypsa
from commands import timed_command

import dhsim
from planner import Problem

HORIZON = 48


def network(problem: Problem, steps: int) -> pypsa.Network:
    def over_steps(value) -> np.ndarray:
        return np.broadcast_to(value, len(problem.hours))[:steps].copy()

    (node,) = problem.nodes
    system = pypsa.Network(snapshots=range(steps))
    system.add("Carrier", "heat")
    system.add("Bus", "town", carrier="heat")
    system.add("Load", "demand", bus="town", p_set=over_steps(node.demand))
    for unit in problem.units:
        cost = over_steps(unit.cost)
        system.add("Generator", unit.name, bus="town", p_nom=unit.max_heat, marginal_cost=cost)
    for store in problem.stores:
        rate = min(store.max_discharge, store.capacity)
        system.add(
            "StorageUnit",
            store.name,
            bus="town",
            p_nom=rate,
            max_hours=store.capacity / rate,
            standing_loss=store.loss_per_hour,
            state_of_charge_initial=store.initial,
        )
    return system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    billund = Path(__file__).parent / "scenarios" / "billund.toml"
    parser.add_argument("scenario", nargs="?", default=str(billund))
    path = parser.parse_args().scenario
    scenario = dhsim.load(path)
    with tempfile.TemporaryDirectory() as folder:
        timed_command("run", "minimal", "--out", folder)  # compiles the kernels if need be
        seconds, megabytes = timed_command("run", path, "--out", folder)
    ours = seconds / len(scenario.times)
    print(f"dhsim run: {seconds:.1f} s and {megabytes:.0f} MB, {ours * 1e3:.2f} ms a step")

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for steps in (2, HORIZON):  # the first only warms it up
        system, began = network(scenario.problem, steps), time.perf_counter()
        system.optimize.optimize_with_rolling_horizon(
            horizon=HORIZON, overlap=HORIZON - 1, io_api="direct", log_to_console=False
        )
    theirs = (time.perf_counter() - began) / steps
    print(f"PyPSA {pypsa.__version__}: {theirs:.2f} s a window, {theirs / ours:.0f} times as long")


if __name__ == "__main__":
    main()
