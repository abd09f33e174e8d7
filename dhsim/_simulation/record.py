"""The arrays that a run fills in, a row per step."""

import numpy as np

from .._policies import Decision, PlannedDecision, PlanNote, System
from .._scenario.model import Floats


class Record:
    """Flows are MW and levels MWh. NaN marks what a policy did not tell or ask for."""

    def __init__(self, system: System) -> None:
        def table(kind: str, fill: float = 0.0) -> Floats:
            return np.full((system.steps, len(system.names[kind])), fill)

        # What the network did.
        self.units = table("unit")
        self.on = np.zeros(self.units.shape, dtype=bool)
        self.pipes = table("pipe")
        self.charging = table("store")
        self.stores = table("store")
        self.exchange = table("node")
        self.unmet = table("node")
        self.cooling = table("node")
        self.local_surplus = table("node")
        self.network_surplus = table("node")

        # What the operator thought.
        self.forecast = table("node", np.nan)
        self.forecast_day_ahead = table("node", np.nan)
        self.prices = table("node", np.nan)
        self.network_prices = table("node", np.nan)
        self.planned_slack = table("node", np.nan)  # surplus and cooling, less unmet
        self.unit_savings = table("unit", np.nan)
        self.pipe_savings = table("pipe", np.nan)
        self.store_savings = table("store", np.nan)
        self.plans: list[PlanNote] = []

        # A forecast's row 0 is one step past the last observation, so this row is a day past it.
        self._day_ahead_row = max(round(24 / system.hours) - 1, 0)

    def note_forecast(self, first: int, demand: Floats) -> None:
        """Keep the latest forecast of each step, and the latest that was a day ahead."""
        stop, row = first + len(demand), self._day_ahead_row
        self.forecast[first:stop] = demand
        self.forecast_day_ahead[first + row : stop] = demand[row:]

    def note_decision(self, step: int, decision: Decision) -> None:
        """Keep what a decision tells beyond its flows."""
        if decision.prices is not None:
            self.prices[step] = decision.prices
        if decision.network_prices is not None:
            self.network_prices[step] = decision.network_prices
        if isinstance(decision, PlannedDecision):
            plan, row = decision.plan, decision.row
            self.planned_slack[step] = plan.surplus[row] + plan.cooling[row] - plan.unmet[row]
            self.unit_savings[step] = plan.unit_savings[row]
            self.pipe_savings[step] = plan.pipe_savings[row]
            self.store_savings[step] = plan.store_savings[row]
            if decision.note:
                self.plans.append(decision.note)
