"""What more capacity would have saved in a step of a rolling run.

Heat that was sent on a wrong forecast cannot be recalled, so to the latest plan, a larger unit,
pipe or store looks like a cure for the error. But had it been larger, an earlier plan would have
counted on that, and sent less or more. Where so, it is that plan's saving that holds.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from planner import Plan, Problem

from .._scenario.model import Floats
from .arrays import Flags, delays_in_steps, stack

_AT_LIMIT = 1 - 1e-6


class Savings(NamedTuple):
    """For one step: per MW of each unit and pipe, and per MWh of each store."""

    units: Floats
    pipes: Floats
    stores: Floats


class SavingsEstimator:
    def __init__(self, problem: Problem) -> None:
        delays = np.ceil(delays_in_steps(problem)).astype(int)
        self._delayed = np.flatnonzero(delays)
        self._delays, self._longest = delays[self._delayed], int(delays.max(initial=0))
        self._plans: deque[Plan] = deque()
        steps = len(problem.hours)
        self._max_heat = stack((unit.max_heat for unit in problem.units), steps)
        self._pipe_capacity = stack((pipe.capacity for pipe in problem.pipes), steps)
        # An area is a set of nodes that can help each other within the step.
        area = {node.name: position for position, node in enumerate(problem.nodes)}
        for pipe, delay in zip(problem.pipes, delays, strict=True):
            if not delay:
                old, new = area[pipe.source], area[pipe.target]
                area = {name: new if own == old else own for name, own in area.items()}
        self._areas = len(area)
        self._of_units = np.array([area[unit.node] for unit in problem.units], dtype=int)
        self._of_sources = np.array([area[pipe.source] for pipe in problem.pipes], dtype=int)
        self._of_targets = np.array([area[pipe.target] for pipe in problem.pipes], dtype=int)
        self._of_stores = np.array([area[store.node] for store in problem.stores], dtype=int)

    def note(self, plan: Plan) -> None:
        if self._longest:
            self._plans.append(plan)

    def estimate(self, step: int, carried_out: Plan) -> Savings:
        """`carried_out` is the plan in force, or the balanced step that took its place."""
        latest = _savings(carried_out, step)
        if not self._longest:
            return latest
        plan = self._earlier_plan(step)
        row, earlier = step - plan.first, _savings(plan, step)
        steered = self._steered_areas(plan, step)
        # Power that the earlier plan had no use for would be left over, as a true reserve.
        # Room in a store is planned with over many steps, so it seldom is.
        units = plan.units[row] >= _AT_LIMIT * self._max_heat[step]
        pipes = plan.pipes[row] >= _AT_LIMIT * self._pipe_capacity[step]
        pipes &= steered[self._of_sources] | steered[self._of_targets]
        return Savings(
            np.where(units & steered[self._of_units], earlier.units, latest.units),
            np.where(pipes, earlier.pipes, latest.pipes),
            np.where(steered[self._of_stores], earlier.stores, latest.stores),
        )

    def _earlier_plan(self, step: int) -> Plan:
        """The last plan that could still choose all the heat to arrive in the step."""
        plans = self._plans
        while len(plans) > 1 and (
            plans[1].first <= step - self._longest or plans[0].first + len(plans[0].units) <= step
        ):
            plans.popleft()
        return plans[0]

    def _steered_areas(self, plan: Plan, step: int) -> Flags:
        """Where the plan could have let less or more delayed heat arrive in the step."""
        rows = step - plan.first - self._delays
        sent = np.maximum(rows, 0), self._delayed
        free = (rows >= 0) & (plan.pipes[sent] > 0) & (plan.pipe_savings[sent] == 0)
        steered = np.zeros(self._areas, dtype=bool)
        steered[self._of_targets[self._delayed[free]]] = True
        return steered


def _savings(plan: Plan, step: int) -> Savings:
    row = step - plan.first
    return Savings(plan.unit_savings[row], plan.pipe_savings[row], plan.store_savings[row])
