"""Seeded synthetic systems over long windows, where large stores tie distant steps together."""

import numpy as np

from planner import Node, Pipe, Problem, Store, Unit


def long_problem(seed, *, steps=None, most_nodes=5):
    """Hundreds to thousands of steps. The seasons turn once, however long the window is."""
    rng = np.random.default_rng([seed, 1])
    drawn = int(np.exp(rng.uniform(np.log(300), np.log(9000))))
    steps = steps or drawn
    count = int(rng.integers(2, most_nodes + 1))
    tau = rng.choice([0.25, 1.0, 1.0, 1.0, 3.0])
    hours = np.full(steps, tau)
    if rng.random() < 0.15:  # a coarse tail
        hours[steps // 2 :] *= 4
    power = 10 ** rng.uniform(-1, 2)
    price = rng.choice([0.1, 1.0, 1.0, 10.0])
    ties, curved = rng.random() < 0.6, rng.random() < 0.2

    def maybe(chance, value, otherwise=0.0):
        return value if rng.random() < chance else otherwise

    def size(low, high):
        return power * (np.ceil(rng.uniform(low, high)) if ties else rng.uniform(low, high))

    clock = np.cumsum(hours)
    winter = np.cos(2 * np.pi * (clock / clock[-1] + maybe(0.5, rng.random())))
    day = np.sin(2 * np.pi * clock / 24)
    spot = price * (50 + 15 * winter + 15 * day + rng.normal(0, 25, steps))
    if ties and rng.random() < 0.5:
        spot = 10 * price * np.round(spot / (10 * price))

    nodes = [Node(name="n0", demand=maybe(0.3, size(0, 2)), cooler=maybe(0.3, size(0, 10)))]
    for n in range(1, count):
        shape = (1 + 0.7 * winter) * (1 + 0.15 * day) * rng.uniform(0.85, 1.15, steps)
        pumping = maybe(0.5 * curved, 0.05 * price / power)
        nodes.append(Node(name=f"n{n}", demand=size(3, 15) * shape, pumping_cost=pumping))
    peak = sum(np.max(node.demand) for node in nodes)

    units = []
    for u in range(int(rng.integers(2, 6))):
        most = peak * rng.uniform(0.1, 0.5)
        most = power * np.ceil(most / power) if ties else most
        cost = price * (10.0 * rng.integers(0, 5) if ties else rng.uniform(5, 50))
        keys = {
            "max_heat": most * maybe(0.15 if u else 0, np.maximum(day, 0) * (1 - winter) / 2, 1.0),
            "cost": cost + maybe(0.6 if u else 0.2, spot * rng.choice([-0.5, 1 / 3, 1.0])),
            "quadratic_cost": maybe(0.5 * curved, 5 * price / most),
            "ramp": maybe(0.4 if u else 0.85, most * rng.choice([0.01, 0.1, 0.3]), np.inf),
            "on": maybe(0.2, (np.abs(clock / clock[-1] - rng.random()) > 0.03) * 1.0, 1.0),
        }
        if u == 0:
            keys["min_heat"] = maybe(0.3, 0.2 * most)
        units.append(Unit(name=f"u{u}", node=f"n{rng.integers(count) if u else 0}", **keys))
    for node in nodes[1:]:
        if rng.random() < 0.8:
            most = np.max(node.demand) * rng.uniform(0.6, 1.2)
            units.append(
                Unit(name=f"{node.name} peak", node=node.name, max_heat=most, cost=80 * price)
            )

    routes = [(int(rng.integers(n)), n) for n in range(1, count)]
    routes += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(count // 2 + 1))]
    pipes, whole = [], rng.random() < 0.15
    for source, target in routes:
        delay = tau * (rng.integers(1, 7) / 2 if ties else rng.uniform(0, 3))
        keys = {
            "delay": tau * np.ceil(delay / tau) if whole else delay,
            "capacity": maybe(0.5, peak * rng.uniform(0.2, 1), np.inf),
            "loss": maybe(0.5, 0.02 if ties else rng.uniform(0, 0.08)),
        }
        name, one, other = f"p{len(pipes)}", f"n{source}", f"n{target}"
        flow = maybe(0.6, size(0, 5))
        pipes.append(Pipe(name=name, source=one, target=other, initial_flow=flow, **keys))
        if rng.random() < 0.3:
            pipes.append(Pipe(name=f"{name}:back", source=other, target=one, **keys))

    stores = []
    for s in range(rng.integers(1, 4)):
        # The first is seasonal: it holds up to a fifth of what the window needs.
        lasts = 10 ** rng.uniform(0, 1.5) if s else clock[-1] * 10 ** rng.uniform(-2.3, -1)
        capacity, rate = peak * lasts, maybe(0.4, peak * rng.uniform(0.1, 0.6), np.inf)
        initial = capacity * rng.choice([0, 0.001, 0.5])
        stores.append(
            Store(
                name=f"s{s}",
                node=f"n{rng.integers(count)}",
                capacity=capacity,
                initial=initial,
                loss_per_hour=maybe(0.6, 10 ** rng.uniform(-6, -3)),
                max_charge=rate,
                max_discharge=rate,
                end_level=maybe(0.7, initial),
                end_value=maybe(0.2, 20.0 * price),
            )
        )
    return Problem(
        hours=hours,
        nodes=nodes,
        units=units,
        pipes=pipes,
        stores=stores,
        unmet_penalty=price * rng.choice([1e3, 1e4]),
        surplus_penalty=price * rng.choice([0, 50.0, 1e4]),
    )
