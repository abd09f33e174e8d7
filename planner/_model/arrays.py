"""A problem's values as arrays, for those who operate the system step by step."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .components import COMPONENTS, Flags, Floats, Indices, Problem
from .fields import declarations
from .rules import in_steps, retention, step_edges

RELATIVE_TOLERANCE = 1e-7


def stack(values: Iterable[Any], steps: int) -> Floats:
    """Make a read-only table with a row per step. Constants take no memory per step."""
    columns = [np.asarray(value, dtype=float) for value in values]
    if all(column.ndim == 0 for column in columns):
        return np.broadcast_to(np.array(columns, dtype=float), (steps, len(columns)))
    table = np.column_stack([np.broadcast_to(column, steps) for column in columns])
    table.flags.writeable = False
    return table


class ProblemArrays:
    """Each declared key is an attribute, as `max_heat` or, with its kind, as `pipe_capacity`.

    It is a table with a row per step and a column per component if the key may vary by step, and
    otherwise a vector. The attributes in steps need steps that are all alike, as a scenario's are.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.steps = len(problem.hours)
        self.step_hours, self.clock = np.asarray(problem.hours, float), step_edges(problem.hours)
        self.hours = float(problem.hours[0])  # τ
        self.names = {s[:-1]: [part.name for part in getattr(problem, s)] for s in COMPONENTS}
        position = {name: index for index, name in enumerate(self.names["node"])}

        def nodes_of(parts: Iterable[Any], key: str) -> Indices:
            return np.array([position[getattr(part, key)] for part in parts], dtype=np.intp)

        self.unit_node = nodes_of(problem.units, "node")
        self.store_node = nodes_of(problem.stores, "node")
        self.source, self.target = (nodes_of(problem.pipes, end) for end in ("source", "target"))
        self.modes = problem.modes
        self.names["mode"] = [f"{unit} {mode}" for unit, mode in self.modes]
        place = {name: index for index, name in enumerate(self.names["unit"])}
        self.mode_unit: Indices = np.array([place[unit] for unit, _ in self.modes], dtype=np.intp)
        self.mode_kind = np.array([mode for _, mode in self.modes], dtype=object)
        costs = ((problem.units[place[unit]].mode_costs or {})[mode] for unit, mode in self.modes)
        self.mode_cost = stack(costs, self.steps)
        self.scheduled: Flags = self.values("units", "on") > 0.5
        self.commit: Flags = self.values("units", "commit") > 0.5
        self.step_ramp = self.ramp * self.hours  # MW from one step to the next
        self.delay_steps: Floats = in_steps(self.delay, self.hours)
        self.retention: Floats = retention(self.loss_per_hour, self.hours)
        self.tolerance = RELATIVE_TOLERANCE * self._typical_power()  # MW; less is rounding

    def __getattr__(self, name: str) -> Floats:
        found = [
            (section, key)
            for section, kind in COMPONENTS.items()
            for key in declarations(kind)
            if name in (key, f"{section[:-1]}_{key}")
        ]
        if len(found) != 1:
            raise AttributeError(f"{name} is the key of no one kind of component")
        return vars(self).setdefault(name, self.values(*found[0]))

    def values(self, section: str, key: str) -> Floats:
        given = [getattr(part, key) for part in getattr(self.problem, section)]
        by_step = declarations(COMPONENTS[section])[key].by_step
        return stack(given, self.steps) if by_step else np.array(given, dtype=float)

    def _typical_power(self) -> float:
        """MW that must flow. Capacities are a last resort, as users write 1e9 for "plenty"."""
        flows = (self.demand.sum(axis=1), self.min_heat.sum(axis=1), self.initial_flow.sum())
        return float(max(map(np.max, flows)) or min(self.max_heat.max(initial=0), 1000) or 1)
