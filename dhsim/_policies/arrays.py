"""A problem's figures as arrays, for those who operate the system step by step."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planner import Problem

from .._scenario.model import Floats

Flags: TypeAlias = NDArray[np.bool_]

RELATIVE_TOLERANCE = 1e-7


def stack(values: Iterable[Any], steps: int) -> Floats:
    """Make a read-only table with a row per step. Constants take no memory per step."""
    columns = [np.asarray(value, dtype=float) for value in values]
    if all(column.ndim == 0 for column in columns):
        return np.broadcast_to(np.array(columns, dtype=float), (steps, len(columns)))
    table = np.column_stack([np.broadcast_to(column, steps) for column in columns])
    table.flags.writeable = False
    return table


def retention(problem: Problem) -> Floats:
    """The share of each store's level that is left after a step."""
    return (1 - ProblemArrays.vector(problem.stores, "loss_per_hour")) ** float(problem.hours[0])


def delays_in_steps(problem: Problem) -> Floats:
    """Each pipe's. Rounding keeps 20 min / 20 min from becoming a step and a sliver."""
    return np.round(ProblemArrays.vector(problem.pipes, "delay") / float(problem.hours[0]), 9)


class ProblemArrays:
    """Tables have a row per step and a column per component; vectors an entry per component."""

    def __init__(self, problem: Problem) -> None:
        nodes, units, pipes, stores = problem.nodes, problem.units, problem.pipes, problem.stores
        self.problem = problem
        self.steps = len(problem.hours)
        self.hours = float(problem.hours[0])  # τ: a scenario's steps are all alike
        self.names = {
            "node": [node.name for node in nodes],
            "unit": [unit.name for unit in units],
            "pipe": [pipe.name for pipe in pipes],
            "store": [store.name for store in stores],
        }
        position = {name: index for index, name in enumerate(self.names["node"])}
        self.unit_node = np.array([position[unit.node] for unit in units], dtype=np.intp)
        self.store_node = np.array([position[store.node] for store in stores], dtype=np.intp)
        self.source = np.array([position[pipe.source] for pipe in pipes], dtype=np.intp)
        self.target = np.array([position[pipe.target] for pipe in pipes], dtype=np.intp)

        self.demand = self.table(nodes, "demand")
        self.max_import = self.table(nodes, "max_import")
        self.max_export = self.table(nodes, "max_export")
        self.cooler = self.table(nodes, "cooler")
        self.cost = self.table(units, "cost")
        self.quadratic_cost = self.table(units, "quadratic_cost")
        self.fixed_cost = self.table(units, "fixed_cost")
        self.ramp = self.vector(units, "ramp") * self.hours  # MW from one step to the next
        self.min_up, self.min_down = self.vector(units, "min_up"), self.vector(units, "min_down")
        self.min_heat = self.table(units, "min_heat")
        self.max_heat = self.table(units, "max_heat")
        self.scheduled: Flags = self.table(units, "on") > 0.5
        self.commit: Flags = np.array([unit.commit for unit in units], dtype=bool)
        self.pipe_capacity = self.table(pipes, "capacity")
        self.pipe_loss = self.table(pipes, "loss")
        self.end_flow = self.table(pipes, "end_flow")
        self.delay = delays_in_steps(problem)
        self.store_capacity = self.table(stores, "capacity")
        self.max_charge = self.table(stores, "max_charge")
        self.max_discharge = self.table(stores, "max_discharge")
        self.end_level = self.table(stores, "end_level")
        self.end_value = self.table(stores, "end_value")
        self.retention = retention(problem)
        self.tolerance = RELATIVE_TOLERANCE * self._typical_power()  # MW; less is rounding

    def table(self, components: Sequence[Any], key: str) -> Floats:
        """Return one field of each component, by step."""
        return stack((getattr(component, key) for component in components), self.steps)

    @staticmethod
    def vector(components: Sequence[Any], key: str) -> Floats:
        """Return one constant field of each component."""
        return np.array([getattr(component, key) for component in components], dtype=float)

    def _typical_power(self) -> float:
        """MW that must flow. Capacities are a last resort, as users write 1e9 for "plenty"."""
        flows = (
            self.demand.sum(axis=1).max(),
            self.min_heat.sum(axis=1).max(),
            self.vector(self.problem.pipes, "initial_flow").sum(),
        )
        return float(max(flows) or min(self.max_heat.max(initial=0), 1000) or 1)
