"""Seeded random heat systems, synthetic and deliberately awkward."""

from dataclasses import replace

import numpy as np

from planner import Node, Pipe, Problem, Store, Unit


def random_problem(
    seed, *, ramps=False, commit=False, steps=None, most_nodes=30, whole_delays=None
):
    rng = np.random.default_rng(seed)
    count = int(np.exp(rng.uniform(0, np.log(most_nodes + 1))))
    steps = steps or int(rng.integers(1, 49))
    tau = rng.choice([0.25, 0.5, 1.0, 2.0])
    hours = rng.choice([0.25, 0.5, 1.0, 2.0], steps) if rng.random() < 0.1 else np.full(steps, tau)
    power = 10 ** rng.uniform(-3, 3)  # kW to GW
    price = 10 ** rng.choice([-1, 0, 0, 1, 2.0])  # any currency
    curved = rng.choice([0.0, 0.5, 1.0])  # the share of quadratic costs
    ties = rng.random() < 0.4
    if whole_delays is None:
        whole_delays = rng.random() < 0.6

    def maybe(chance, value, otherwise=0.0):
        return value if rng.random() < chance else otherwise

    def varying(value, chance=0.2):
        return maybe(chance, value * rng.uniform(0.3, 1.3, steps), value)

    def size(low, high):
        return power * (np.ceil(rng.uniform(low, high)) if ties else rng.uniform(low, high))

    daily = 1 + 0.4 * np.sin(2 * np.pi * np.cumsum(hours) / 24 + rng.uniform(0, 6))
    spot = price * rng.normal(maybe(0.3, -5.0, 30.0), 25, steps)
    nodes = []
    for n in range(count):
        shape = maybe(0.5 if ties else 0, 1.0, daily * rng.uniform(0.8, 1.2, steps))
        shape = shape * maybe(0.15, rng.random(steps) < 0.7, 1.0)
        nodes.append(
            Node(
                name=f"n{n}",
                demand=maybe(0.8 if n else 1, size(1, 10) * shape),
                pumping_cost=maybe(curved * 0.7, varying(rng.uniform(0.01, 0.3) * price / power)),
                max_import=maybe(0.15, varying(size(0, 10)), np.inf),
                max_export=maybe(0.15, varying(size(0, 10)), np.inf),
                cooler=maybe(0.25, varying(size(0, 5))),
            )
        )

    units = []
    for u in range(int(rng.integers(1, count + 4)) + 2 * commit):
        most = size(2, 20)
        cost = price * (10.0 * rng.integers(0, 5) if ties else rng.uniform(5, 80))
        keys = {
            "min_heat": maybe(0.25, most * rng.uniform(0, 0.3)),
            "max_heat": varying(most),
            "cost": cost + maybe(0.4, spot * rng.choice([-0.5, 0.3, 1.0])),
            "quadratic_cost": maybe(curved, varying(10 ** rng.uniform(-2, 0.5) * price / power)),
            "fixed_cost": maybe(0.3, rng.uniform(0, 30) * price * power),
            "on": maybe(0.15, (rng.random(steps) < 0.85) * 1.0, 1.0),
        }
        if ramps and rng.random() < 0.6:
            keys["ramp"] = most * rng.uniform(0.02, 0.6)
            keys["initial_heat"] = maybe(0.6, most * rng.uniform(0, 1), None)
        if commit and u < 6 and (u == 0 or rng.random() < 0.7):
            keys |= {
                "commit": True,
                "min_heat": most * rng.uniform(0.1, 0.3),
                "start_cost": maybe(0.8, rng.uniform(0, 60) * price * most),
                "min_up": tau * maybe(0.7, rng.uniform(0, 8)),
                "min_down": tau * maybe(0.7, float(rng.integers(0, 7))),
                "initially_on": bool(rng.random() < 0.5),
            }
            if np.ndim(keys["max_heat"]) == 0:
                keys["min_heat"] *= rng.uniform(1, 2.3)
        units.append(Unit(name=f"u{u}", node=f"n{rng.integers(count)}", **keys))

    routes = [(int(rng.integers(n)), n) for n in range(1, count)]
    routes += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(count // 2 + 1))]
    pipes = []
    for source, target in routes:
        delay = tau * maybe(0.7, float(rng.integers(1, 4)) if whole_delays else rng.uniform(0, 3))
        keys = {
            "capacity": maybe(0.7, varying(size(1, 30)), np.inf),
            "delay": delay,
            "loss": maybe(0.6, 1 - 0.99**delay if ties else varying(rng.uniform(0, 0.1))),
        }
        ends = {"initial_flow": maybe(0.4, size(0, 5)), "end_flow": maybe(0.2, size(0, 5))}
        name, one, other = f"p{len(pipes)}", f"n{source}", f"n{target}"
        pipes.append(Pipe(name=name, source=one, target=other, **keys, **ends))
        if rng.random() < 0.7:
            pipes.append(Pipe(name=f"{name}:back", source=other, target=one, **keys))

    stores = []
    for s in range(rng.integers(count // 4 + 3)):
        capacity = size(2, 60)
        stores.append(
            Store(
                name=f"s{s}",
                node=f"n{rng.integers(count)}",
                capacity=varying(capacity, 0.1),
                initial=capacity * rng.choice([0, 0.3, 1]),
                loss_per_hour=maybe(0.6, 0.01 if ties else rng.uniform(0, 0.03)),
                max_charge=maybe(0.5, varying(size(0, 10)), np.inf),
                max_discharge=maybe(0.5, varying(size(0, 10)), np.inf),
                end_level=maybe(0.4, capacity * 0.3),
                end_value=maybe(0.3, 20.0 * price),
            )
        )
    unmet, surplus = price * rng.choice([300.0, 1e3, 1e4]), price * rng.choice([0, 50.0, 1e4])
    return Problem(
        hours=hours,
        nodes=nodes,
        units=units,
        pipes=pipes,
        stores=stores,
        unmet_penalty=unmet,
        surplus_penalty=surplus,
    )


def random_commitment_problem(seed):
    """Linear costs, for HiGHS. Dear boilers and coolers keep penalties from drowning the costs."""
    steps = 24 + 12 * (seed % 3)
    problem = random_problem(seed, ramps=seed % 2, commit=True, steps=steps, most_nodes=6)
    units = []
    for unit in problem.units:
        unit = replace(unit, quadratic_cost=0.0)
        if unit.commit and unit.ramp < np.inf:  # no ramp may contradict the bounds
            most = np.max(unit.max_heat)
            heat = (unit.min_heat + most) / 2 if unit.initially_on else None
            unit = replace(unit, max_heat=most, initial_heat=heat)
        units.append(unit)
    dear = min(2 * max(np.mean(np.abs(unit.cost)) for unit in units), problem.unmet_penalty / 2)
    nodes = []
    for node in problem.nodes:
        peak = np.max(node.demand) + np.max(units[0].max_heat)
        nodes.append(replace(node, pumping_cost=0.0, cooler=peak if seed % 4 < 3 else node.cooler))
        if seed % 5:
            units.append(Unit(name=f"peak {node.name}", node=node.name, max_heat=peak, cost=dear))
    pipes = [replace(pipe, end_flow=0.0) for pipe in problem.pipes]
    stores = [
        replace(store, end_level=min(store.end_level, store.initial / 2))
        for store in problem.stores
    ]
    return replace(problem, nodes=nodes, units=units, pipes=pipes, stores=stores)


FAMILIES = (
    "awkward",
    "low_load",
    "alike_units",
    "long_times",
    "costly_starts",
    "small_store",
    "pipes",
)


def plant_problem(seed, family, steps=None):
    """A small utility whose minimum loads lie near its demand. Only two families have a store."""
    if family == "awkward":
        return random_commitment_problem(seed)
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    steps = steps or int(rng.choice([24, 36, 48]))
    mean = rng.uniform(3, 9) if family == "low_load" else rng.uniform(4, 22)
    hour = np.arange(steps) + rng.integers(24)
    daily = 1 + 0.25 * np.sin(hour * np.pi / 12) + 0.15 * np.sin(hour * np.pi / 6)
    demand = mean * daily * rng.uniform(0.93, 1.07, steps)
    spot = 45 + 25 * np.sin(hour * np.pi / 12 + 1) + rng.normal(0, 8, steps)
    plant = "plant" if family == "pipes" else "town"
    units = []
    for u in range(rng.integers(2, 6)):
        most = rng.choice([6.0, 10.0, 16.0])
        times = [8, 12, 18, 24] if family == "long_times" else [0, 1, 2, 4, 6]
        starts = [1000, 3000, 8000] if family == "costly_starts" else [0, 50, 100, 400, 1000]
        unit = Unit(
            name=f"u{u}",
            node=plant if u < 2 else "town",
            max_heat=most,
            min_heat=most * rng.choice([0.2, 0.3, 0.4, 0.5, 0.7]),
            cost=rng.uniform(20, 70) + (rng.random() < 0.25) * (35 - 0.7 * spot),
            fixed_cost=rng.choice([0, 0, 3]) * most,
            ramp=rng.choice([np.inf, np.inf, np.inf, 0.3]) * most,
            commit=True,
            start_cost=float(rng.choice(starts)),
            min_up=float(rng.choice(times)),
            min_down=float(rng.choice(times)),
            initially_on=bool(rng.random() < 0.3),
        )
        if family == "alike_units" and u:
            unit = replace(units[0], name=unit.name, cost=units[0].cost + rng.choice([0, 0.5]))
        units.append(replace(unit, initial_heat=unit.min_heat if unit.initially_on else None))
    may_stop = {"commit": True, "min_heat": 1.0, "start_cost": 50.0} if rng.random() < 0.3 else {}
    units.append(Unit(name="oil", node="town", max_heat=2 * mean, cost=130, **may_stop))
    nodes, pipes, stores = [Node(name="town", demand=demand)], [], []
    if family == "pipes":
        nodes.append(Node(name="plant", cooler=rng.choice([0, 0, 5])))
        keys = {"delay": rng.choice([0, 1, 2, 1.5]), "loss": 0.03, "capacity": rng.uniform(8, 30)}
        pipes.append(Pipe(name="main", source="plant", target="town", initial_flow=2, **keys))
    if family == "small_store" or (family == "pipes" and rng.random() < 0.4):
        size = mean * rng.uniform(0.3, 5)
        stores.append(Store(name="tank", node="town", capacity=size, initial=size / 3))
    return Problem(hours=np.ones(steps), nodes=nodes, units=units, pipes=pipes, stores=stores)
