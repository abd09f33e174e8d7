"""CPU time of the dynamic model, for a year of hourly steps on 200 synthetic pipe pairs.

python benchmarks/pipes.py [DAYS]

With fewer days, the times are scaled to a year. pandapipes is timed too, where it is installed.
"""

import sys
import time
from collections import Counter
from functools import wraps
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import dhsim
from dhsim._simulation.physics.plug_flow.model import PlugFlow
from dhsim._simulation.physics.plug_flow.outlook import Outlook

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.dhsim.simulation.water import peer
from tests.dhsim.simulation.water.towns import meshed_town, streets

PIPES = 200
CASES = ((0, 1), (0, 2), (10, 2), (30, 2))  # loops and plants
spent: Counter[str] = Counter()


def timed(owner: type, method: str, account: str) -> None:
    function = getattr(owner, method)

    @wraps(function)
    def call(*arguments):  # type: ignore[no-untyped-def]
        began = time.process_time()
        result = function(*arguments)
        spent[account] += time.process_time() - began
        return result

    setattr(owner, method, call)


def town(loops: int, plants: int, days: int) -> dhsim.Scenario:
    """A whole year's seasons, with the supply by the weather. The cheaper plant changes daily."""
    rng, count, hours = np.random.default_rng(1), PIPES + 1 - loops, np.arange(24 * days)
    cold = 0.5 + 0.5 * np.cos(2 * np.pi * hours / len(hours))
    daily = np.sin(2 * np.pi * hours / 24)
    load = (0.15 + 0.7 * cold) * (1 + 0.15 * daily)
    peaks = rng.uniform(0.1, 0.8, count)
    total, second = float(peaks.sum()), count // 2
    units = {"first": {"node": "n0", "max_heat": 1.3 * total, "cost": 30}}
    if plants == 2:
        cost = (28 + 10 * daily).tolist()
        units["second"] = {"node": f"n{second}", "max_heat": 0.25 * total, "cost": cost}
    sizes = peaks + 0.25 * total * (np.arange(count) == second) * (plants == 2)
    return dhsim.load(
        {
            "time": {"duration": f"{days}d"},
            "network": {"model": "dynamic", "supply_temperature": (75 + 20 * cold).tolist()},
            "nodes": {f"n{n}": {"demand": (peak * load).tolist()} for n, peak in enumerate(peaks)},
            "units": units,
            "pipes": streets(rng, sizes, loops, (30, 400)),
            "policy": {"horizon": "48h", "replan_every": "24h"},
        }
    )


def time_pandapipes(loops: int) -> float:
    """Seconds for one steady state, warm."""
    net, _ = peer.build(dhsim.load(meshed_town(1, PIPES + 1 - loops, loops)))
    peer.flow_once(net)
    began = time.process_time()
    for _ in range(5):
        peer.flow_once(net)
    return (time.process_time() - began) / 5


def main(days: int) -> None:
    timed(PlugFlow, "present", "physics")
    timed(PlugFlow, "advance", "physics")
    timed(Outlook, "expect", "looks")
    dhsim.run(town(0, 1, 1))
    print("| loops | plants | physics, s | per step, ms | looking ahead, s | whole run, s |")
    print("|---|---|---|---|---|---|")
    for loops, plants in CASES:
        scenario, scale = town(loops, plants, days), 365 / days
        spent.clear()
        began = time.process_time()
        dhsim.run(scenario)
        whole, physics = (time.process_time() - began) * scale, spent["physics"] * scale
        figures = f"{physics:.1f} | {physics / 8.76:.2f} | {spent['looks'] * scale:.1f}"
        print(f"| {loops} | {plants} | {figures} | {whole:.0f} |", flush=True)
    for loops in (0, 10, 30) if find_spec("pandapipes") else ():
        print(f"pandapipes, {loops} loops: {1000 * time_pandapipes(loops):.0f} ms a step")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
