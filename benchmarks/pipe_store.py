"""How much of the saving that plans promise from storing heat in the pipes is realised.

The systems are variants of the shipped `long-main`, with synthetic demand and prices that differ
from day to day. The promise is the fall in the objective of one plan over the whole time. The
realised saving is the fall in cost and penalty of a run in the dynamic model.
"""

import argparse
from typing import Any

import numpy as np

import dhsim

HEAT_PUMP = {"node": "plant", "max_heat": 25, "carnot_efficiency": 0.5, "source_temperature": 8}
RANDOM = {"uncertainty.demand.sigma": 0.08}
DAILY = {"policy.replan_every": "24h"}
TANK = {"stores.tank": {"node": "plant", "capacity": 200}}


def pipe(source: str, target: str, km: float, dn: int, **more: Any) -> dict[str, Any]:
    return {"from": source, "to": target, "length": 1000 * km, "dn": dn, "max_velocity": 4, **more}


BRANCHES = {
    "nodes.town.demand": {"series": "load", "scale": 0.5},
    "nodes.north.demand": {"series": "load", "scale": 0.3},
    "nodes.south.demand": {"series": "load", "scale": 0.2},
    "pipes.north": pipe("town", "north", 4, 250),
    "pipes.south": pipe("town", "south", 2, 200),
}
SECOND_PLANT = {
    "nodes.harbour": {},
    "units.electric_boiler.node": "harbour",
    "units.oil_boiler": {"node": "harbour", "max_heat": 10, "cost": 110},
    "pipes.harbour": pipe("harbour", "town", 3, 250),
}
COMMITMENT = {
    "units.gas_boiler.commit": True,
    "units.gas_boiler.min_heat": 4,
    "units.gas_boiler.start_cost": 300,
    "units.gas_boiler.min_up": "3h",
    "units.wood_boiler.ramp": 4,
}
FAMILIES: dict[str, dict[str, Any]] = {
    "one plant, 10 km": {},
    "wear of 5 per K": {"network.supply_change_cost": 5},
    "a heat pump": {"units.heat_pump": HEAT_PUMP, "units.wood_boiler.max_heat": 10},
    "a branched town": BRANCHES,
    "a loop": BRANCHES | {"pipes.ring": pipe("north", "south", 3, 150, both_ways=True)},
    "two plants": SECOND_PLANT,
    "a boiler in the town": {"units.gas_boiler.node": "town"},
    "a tank of 200 MWh": TANK,
    "a tank in the town": {"stores.tank": {"node": "town", "capacity": 50}},
    "commitment and ramps": COMMITMENT,
    "a long horizon": TANK | {"policy.long_horizon": "14d"},
    "daily plans": DAILY,
    "random demand": RANDOM,
    "daily plans, random demand": DAILY | RANDOM,
    "commitment, ramps, random demand": COMMITMENT | RANDOM,
    "stochastic plans": RANDOM | {"policy.kind": "stochastic"},
    "failures": {"units.wood_boiler.mtbf": "4d", "units.wood_boiler.repair_time": "8h"},
    "steps of 15 minutes": {"time.step": "15min", "policy.horizon": "24h"},
    "a full main": {
        "units.peak": {"node": "town", "max_heat": 40, "cost": 110},
        "pipes.main.max_velocity": 1.8,
    },
    "summer": {
        "nodes.town.demand": {"series": "load", "scale": 0.2},
        "units.wood_boiler.max_heat": 6,
    },
}


def base(days: int, seed: int = 0) -> dhsim.Scenario:
    """Each day has a level of its own, and each hour some noise. No pipe is ever full."""
    scenario, random = dhsim.load("long-main"), np.random.default_rng(seed)
    changes: dict[str, Any] = {"time.duration": f"{days}d", "pipes.main.max_velocity": 4}
    for name, by_day, by_hour in (("load", 0.15, 0.03), ("spot", 0.4, 0.15)):
        shape = np.tile(scenario.to_dict()["series"][name]["values"], days)
        levels = np.interp(np.arange(24 * days) / 24, range(days), random.normal(0, by_day, days))
        values = shape * np.exp(levels + random.normal(0, by_hour, len(shape)))
        changes[f"series.{name}.values"] = values.tolist()
    return scenario.replace(changes)


def savings(scenario: dhsim.Scenario) -> tuple[float, float]:
    """The promised and the realised saving, as shares of the cost with no rise."""
    both = scenario.replace({"network.max_supply_rise": 0}), scenario
    planned = [dhsim.plan(one).summary["objective"] for one in both]
    runs = [dhsim.run(one).summary for one in both]
    paid = [one["cost"] + one["penalty"] for one in runs]
    return (planned[0] - planned[1]) / runs[0]["cost"], (paid[0] - paid[1]) / runs[0]["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of the names of the systems to run")
    options = parser.parse_args()
    scenario = base(options.days, options.seed)
    print("| system | promised | realised | share |\n|---|---|---|---|")
    for name, changes in FAMILIES.items():
        if options.only in name:
            promised, realised = savings(scenario.replace(changes))
            share = f"{100 * realised / promised:.0f} %" if promised else "–"
            print(f"| {name} | {100 * promised:.2f} % | {100 * realised:.2f} % | {share} |")


if __name__ == "__main__":
    main()
