"""When real-time balancing is not enough, and the operator plans again with the real demand."""

import numpy as np

from planner import Forecast, Plan
from planner._shared import Floats, ProblemArrays

USEFUL_CHANGE = 0.1  # of the unmet heat and surplus: a new plan that moves less was of no use
NOTABLE_MARGIN = 0.1  # of the price of heat: an idle unit that would save less is left alone


class BalancingReview:
    """Holds each balanced step against the plan in force."""

    def __init__(self, system: ProblemArrays) -> None:
        self._system, self._commits = system, system.commit.any()
        self._tolerance, ramps = system.tolerance, np.isfinite(system.step_ramp)
        # The starts and stops that cannot be undone in the next step.
        self._binding_start = system.min_up > system.hours
        self._binding_stop = (system.min_down > system.hours) | ramps
        self.reset()

    def reset(self) -> None:
        """Forget the plans that were of no use."""
        self._pause, self._paused_until = 1, 0
        self._forgone = np.zeros(len(self._binding_start))

    def reason_to_plan(self, plan: Plan, balanced: Plan, now: Forecast) -> str | None:
        """Return "unmet", "surplus", "limit" or "cost" if a new plan may deal better with that."""
        row = balanced.first - plan.first
        on, planned = balanced.on[0], plan.on[row]
        if on.tobytes() != planned.tobytes():
            stopped = planned & ~on
            if (stopped & self._binding_stop | on & ~planned & self._binding_start).any():
                return "surplus" if stopped.any() else "unmet"
        if balanced.group_excess and not plan.group_excess:
            return "limit"
        # A plan of this very step has the latest forecast, and balancing did all that acts now.
        if row == 0 or balanced.first < self._paused_until:
            return None
        for reason in ("unmet", "surplus"):
            left = getattr(balanced, reason)[0] > self._tolerance
            # What the plan saw coming and could not avoid, the next cannot avoid either.
            if left.any() and (getattr(plan, reason)[row, left] <= self._tolerance).any():
                return reason
        if self._commits and (balanced.prices[0] > plan.prices[row]).any():
            self._forgone += self._idle_savings(plan, balanced, now)
            if (self._forgone > self._system.start_cost[balanced.first]).any():
                return "cost"
        return None

    def _idle_savings(self, plan: Plan, balanced: Plan, now: Forecast) -> Floats:
        """What each idle unit could have saved in this step, beyond what the plan knew of."""
        assert now.cost is not None and now.unit_available is not None
        system, step, cost = self._system, balanced.first, now.cost[0]
        price = balanced.prices[0, system.unit_node]
        margin = price - np.maximum(plan.prices[step - plan.first, system.unit_node], cost)
        idle = ~(balanced.on[0] | plan.on[step - plan.first])
        idle &= system.scheduled[step] & now.unit_available[0]
        savings = np.zeros_like(cost)
        for unit in np.flatnonzero(idle & (margin > NOTABLE_MARGIN * np.abs(price))):
            relieved = min(balanced.units[0, cost > cost[unit]].sum(), system.max_heat[step, unit])
            savings[unit] = margin[unit] * relieved * system.hours
        return savings

    def judge(self, plan: Plan, balanced: Plan) -> None:
        """After each new plan that does just what balancing did, wait twice as long."""
        moved = np.abs(plan.units[0] - balanced.units[0]).sum()
        moved += np.abs(plan.pipes[0] - balanced.pipes[0]).sum()
        self._forgone[:] = 0
        slack = balanced.unmet.sum() + balanced.surplus.sum()
        if moved > USEFUL_CHANGE * slack + self._tolerance:
            self.reset()
        else:
            self._pause, self._paused_until = 2 * self._pause, plan.first + self._pause
