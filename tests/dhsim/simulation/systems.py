"""Small synthetic scenarios, and a policy that replays given decisions."""

import numpy as np

import dhsim

DAY = [0.8, 0.7, 0.7, 0.8, 1.1, 1.3, 1.2, 1.0, 1.0, 1.2, 1.2, 0.9]


def boiler(changes=None):
    """One node with 10 MW of demand and one boiler, for four hours."""
    scenario = {
        "format": 1,
        "time": {"duration": "4h"},
        "nodes": {"town": {"demand": 10}},
        "units": {"boiler": {"node": "town", "max_heat": 100, "cost": 10}},
    }
    return dhsim.load(scenario, changes or {})


def town(changes=None):
    """A plant with a tank feeds two districts through lossy pipes with delays, for two days."""
    scenario = {
        "format": 1,
        "time": {"duration": "48h", "timezone": "Europe/Stockholm"},
        "policy": {"horizon": "12h"},
        "series": {"load": {"values": DAY}, "spot": {"values": [20, 25, 90, 140, 60, -5, 30]}},
        "market": {"electricity": "spot", "buy_fee": 8, "co2": 50},
        "fuels": {"gas": {"price": 40, "co2": 0.2}},
        "nodes": {
            "plant": {"cooler": 3},
            "north": {"demand": {"series": "load", "scale": 20}, "pumping_cost": 0.01},
            "south": {"demand": {"series": "load", "scale": 10}},
        },
        "units": {
            "waste": {"node": "plant", "max_heat": 22, "cost": 12, "quadratic_cost": 0.1},
            "pump": {"node": "plant", "max_heat": 12, "cost": 2, "cop": 3},
            "north_peak": {"node": "north", "max_heat": 40, "fuel": "gas", "efficiency": 0.9},
            "south_peak": {"node": "south", "max_heat": 20, "fuel": "gas", "efficiency": 0.8},
        },
        "pipes": {
            "main": {"from": "plant", "to": "north", "delay": "1.25h", "loss": 0.02},
            "branch": {"from": "north", "to": "south", "capacity": 9, "delay": "1h", "loss": 0.01},
        },
        "stores": {"tank": {"node": "plant", "capacity": 40, "initial": 10, "loss_per_hour": 0.01}},
    }
    return dhsim.load(scenario, changes or {})


def random_scenario(seed, *, plants=False, chance=False):
    """A system that uses every key. `plants` adds commitment, `chance` noise and failures."""
    rng = np.random.default_rng(seed)
    steps, minutes = int(rng.integers(6, 25)), int(rng.choice([15, 60, 120]))
    size = float(10.0 ** rng.integers(-2, 4))
    names = [f"n{index}" for index in range(rng.integers(1, 6))]

    def value(low, high):
        drawn = rng.uniform(low, high, steps)
        return drawn.tolist() if rng.random() < 0.4 else float(drawn[0])

    def some(**keys):
        return {key: given for key, given in keys.items() if rng.random() < 0.4}

    def span(most_steps):
        return f"{int(rng.integers(1, most_steps + 1)) * minutes}min"

    def failures():
        fails = chance and rng.random() < 0.4
        return {"mtbf": f"{8 * minutes}min", "repair_time": span(4)} if fails else {}

    def unit():
        keys = {"node": str(rng.choice(names)), "max_heat": value(size, 2 * size)}
        keys |= {"cost": value(-10, 90)} | failures()
        keys |= some(
            min_heat=value(0, size / 2), quadratic_cost=value(0, 5 / size), fixed_cost=size
        )
        keys |= some(on=(rng.random(steps) < 0.8).astype(int).tolist(), ramp=size / 3)
        if plants and rng.random() < 0.6:
            keys |= {"commit": True, "start_cost": 20 * size, "min_up": span(4)}
            keys |= some(min_down=span(4), initially_on=True)
        return keys

    def pipe():
        source, target = rng.choice(names, 2, replace=False).tolist()
        delay = f"{int(rng.choice([0, 15, 60, 75, 200]))}min"
        keys = some(capacity=value(size / 4, size), loss=value(0, 0.1), both_ways=True)
        keys |= some(initial_flow=size / 5, end_flow=size / 10)
        return {"from": source, "to": target, "delay": delay} | keys | failures()

    def store():
        keys = some(initial=size / 2, loss_per_hour=0.02, end_level=size / 2, end_value=30)
        keys |= some(max_charge=value(0, size), max_discharge=value(0, size))
        return {"node": str(rng.choice(names)), "capacity": value(size, 5 * size)} | keys

    def node():
        limits = some(max_import=value(0, size), max_export=value(0, size), cooler=size / 4)
        return {"demand": value(0, size)} | limits | some(pumping_cost=1 / size)

    scenario = {
        "format": 1,
        "time": {"duration": f"{steps * minutes}min", "step": f"{minutes}min"},
        "policy": {"horizon": f"{6 * minutes}min", "replan_every": span(3)},
        "penalties": {"unmet": 1000, "surplus": 200},
        "uncertainty": {"demand": {"sigma": 0.2 if chance else 0}},
        "nodes": {name: node() for name in names},
        "units": {f"u{index}": unit() for index in range(len(names) + 1)},
        "pipes": {f"p{index}": pipe() for index in range(2 * (len(names) - 1))},
        "stores": {f"s{index}": store() for index in range(rng.integers(0, 3))},
    }
    return dhsim.load(scenario)


class Replay(dhsim.Policy):
    """Takes each field of a Decision as a list with an entry per step, and notes what it saw."""

    def __init__(self, **fields):
        self.fields, self.seen = fields, []

    def decide(self, situation):
        self.seen.append(situation)
        return dhsim.Decision(**{key: rows[situation.step] for key, rows in self.fields.items()})
