"""Seeded synthetic networks of any size, as scenario documents."""

from pathlib import Path

import numpy as np

import dhsim

SCENARIOS = Path(__file__).parent / "scenarios"


def synthetic_network(nodes: int, seed: int) -> dict:
    """A random tree with some loops, a plant and a tank to ten nodes, and town-6's series."""
    rng, document = np.random.default_rng(seed), dhsim.load(SCENARIOS / "town-6.toml").to_dict()
    document |= {"nodes": {}, "units": {}, "pipes": {}, "stores": {}}
    for n in range(nodes):
        demand = {"series": "load", "scale": rng.uniform(5, 30)}
        document["nodes"][f"n{n}"] = {"demand": demand, "pumping_cost": 0.005}
        units = {"peak": (rng.uniform(10, 30), 75, 0.1)} if n % 2 == 0 else {}
        units |= {"chp": (rng.uniform(50, 80), 38, 0.02)} if n % 5 == 0 else {}
        units |= {"bio": (rng.uniform(25, 45), 42, 0.05)} if n % 5 == 0 else {}
        for kind, (size, cost, curve) in units.items():
            unit = {"node": f"n{n}", "max_heat": size, "cost": cost + rng.uniform(-4, 4)}
            unit |= {"quadratic_cost": curve, "power_to_heat": 0.5 * (kind == "chp")}
            document["units"][f"{kind}{n}"] = unit
        if n % 10 == 0:
            tank = {"capacity": rng.uniform(200, 600), "initial": 100, "end_level": 100}
            document["stores"][f"tank{n}"] = tank | {"node": f"n{n}", "loss_per_hour": 0.002}
    routes = [(rng.integers(n), n) for n in range(1, nodes)]
    routes += [rng.choice(nodes, 2, replace=False) for _ in range(nodes // 8)]
    for p, (source, target) in enumerate(routes):
        pipe = {"from": f"n{source}", "to": f"n{target}", "delay": f"{rng.integers(1, 3)}h"}
        pipe |= {"capacity": rng.uniform(40, 100), "loss": rng.uniform(0.003, 0.02)}
        document["pipes"][f"p{p}"] = pipe | {"both_ways": True, "initial_flow": 10}
    return document


def realistic_network(nodes: int, seed: int) -> dict:
    """The same with linear costs, delays in minutes, and ramps and starts for the large units."""
    rng, document = np.random.default_rng([seed, 1]), synthetic_network(nodes, seed)
    for node in document["nodes"].values():
        node["pumping_cost"] = 0.0
    for name, unit in document["units"].items():
        unit["quadratic_cost"], size = 0.0, unit["max_heat"]
        if not name.startswith("peak"):
            unit |= {"commit": True, "initially_on": True, "ramp": size * rng.uniform(0.2, 0.4)}
            unit |= {"min_heat": size * rng.uniform(0.25, 0.45), "min_down": "4h"}
            unit |= {"start_cost": size * rng.uniform(10, 50), "min_up": f"{rng.integers(3, 9)}h"}
    for pipe in document["pipes"].values():
        pipe["delay"] = f"{rng.integers(10, 150)}min"
    return document
