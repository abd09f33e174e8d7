"""Adds extraction, bypass, fuel mixes, groups and reserves to the synthetic random systems."""

from dataclasses import replace

import numpy as np

from planner import Group
from tests.planner.systems import FAMILIES, plant_problem, random_problem

FUELS = {"wood": 0.0, "gas": 0.2, "coal": 0.34}


def with_plants(problem, seed):
    """Limits on groups are ones that the minimum loads can keep."""
    rng, steps = np.random.default_rng([seed, 14]), len(problem.hours)
    price = np.mean([np.mean(np.abs(unit.cost)) for unit in problem.units]) or 1.0
    spot = price * (1 + 0.8 * np.sin(np.arange(steps) / 4 + seed) + rng.normal(0, 0.3, steps))

    def varying(value):
        return value * rng.uniform(0.8, 1.2, steps) if rng.random() < 0.2 else value

    units = []
    for unit in problem.units:
        keys, costs, size = {}, {}, np.max(unit.max_heat)
        if rng.random() < 0.25:
            keys["cop"] = varying(rng.uniform(1, 4))
        else:
            names = list(rng.permutation(list(FUELS))[: rng.choice([1, 1, 2, 3])])
            keys = {"fuel": {str(name): FUELS[name] for name in names}}
            keys["efficiency"] = varying(rng.uniform(0.4, 1))
            costs = {f"fuel:{name}": varying(price * rng.uniform(-0.3, 0.6)) for name in names[1:]}
            if rng.random() < 0.3:
                keys["idle_fuel"], costs["idle"] = varying(0.08 * size), varying(price / 2)
            if rng.random() < 0.6:
                keys["power_to_heat"] = varying(rng.uniform(0.2, 0.9))
                if rng.random() < 0.6:
                    keys["power_loss"] = varying(rng.choice([0, 0.1, 0.2]))
                    costs["condensing"] = -keys["power_loss"] * spot - 0.03 * price
                if rng.random() < 0.6:
                    keys["bypass"] = rng.choice([np.inf, 0.2 * size])
                    costs["bypass"] = spot + 0.03 * price
                keys["cost"] = unit.cost + keys["power_to_heat"] * (price - spot)
        units.append(replace(unit, **keys, mode_costs=costs, start_cost=varying(unit.start_cost)))

    groups, hours = [], np.asarray(problem.hours)
    demand = sum(np.mean(node.demand) for node in problem.nodes)
    for g in range(rng.integers(4)):
        of = str(rng.choice(["heat", "fuel", "fuel", "bought", "sold", "co2"]))
        members = [unit for unit in units if rng.random() < 0.5]
        typical = {"bought": 0.4, "sold": 0.5, "co2": 0.3, "fuel": 1.5}.get(of, 1)
        # More than the minimum loads can come to, also while a ramp holds a unit up.
        forced = 4 * sum(_held_up(unit) for unit in members)
        flow = forced + typical * demand * rng.uniform(0.02, 0.6)
        keys = {"period": np.arange(steps) // rng.choice([7, 24, 1000])}
        length = np.bincount(keys["period"], hours)[keys["period"]]
        if rng.random() < 0.6:
            keys["max"] = flow * (rng.uniform(1, 1.5, steps) if rng.random() < 0.3 else 1.3)
        if rng.random() < 0.6:
            keys["max_total"] = flow * length
        if rng.random() < 0.3:
            keys |= {"min_total": 0.8 * flow * length, "shortfall_price": price * rng.random()}
        fuel = "gas" if of == "fuel" and rng.random() < 0.5 else None
        names = [unit.name for unit in members]
        groups.append(Group(name=f"g{g}", units=names, of=of, fuel=fuel, **keys))
    stores = [
        replace(store, reserve=varying(0.3 * np.max(store.capacity)))
        if rng.random() < 0.4
        else store
        for store in problem.stores
    ]
    return replace(problem, units=units, groups=groups, stores=stores)


def _held_up(unit):
    start = unit.initial_heat or 0.0
    return start if unit.commit else max(np.max(unit.min_heat), start) + np.max(unit.idle_fuel)


def random_plant_problem(seed, steps=None):
    return with_plants(random_problem(seed, ramps=seed % 2, steps=steps, most_nodes=10), seed)


def committed_plant_problem(seed, steps=None):
    return with_plants(plant_problem(seed, FAMILIES[seed % len(FAMILIES)], steps), seed)


def every_feature_problem(seed, steps):
    """Plants, ramps, `min_level` and fixed losses; every fourth has unit commitment too."""
    rng = np.random.default_rng([seed, 17])
    problem = random_problem(seed, ramps=True, commit=seed % 4 == 0, steps=steps, most_nodes=12)
    stores = [
        replace(store, min_level=0.1 * np.min(store.capacity) * (rng.random() < 0.4))
        for store in problem.stores
    ]
    nodes = [
        replace(node, network_loss=0.05 * np.mean(node.demand) * (rng.random() < 0.4))
        for node in problem.nodes
    ]
    return with_plants(replace(problem, stores=stores, nodes=nodes), seed)
