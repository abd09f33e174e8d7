"""The network as the merit-order rule sees it: laid out over the next few steps."""

import numpy as np

from planner._shared import Floats, Indices, ProblemArrays

from .routing import Routes

FAIR_SHARE = 0.25


class TimeExpandedNetwork:
    """The places and arcs of the steps that it takes heat to cross the network."""

    def __init__(self, system: ProblemArrays) -> None:
        self.system, self.nodes = system, len(system.names["node"])
        self.lag = np.minimum(np.floor(system.delay_steps + 0.5), system.steps).astype(np.intp)
        # Pipes whose delay rounds up to one step, though part of their heat arrives at once.
        self.quick = np.flatnonzero((self.lag == 1) & (system.delay_steps < 1))
        sources = np.unique(np.concatenate([system.unit_node, system.store_node]))
        travel = self._travel_times(sources)
        crossing = max(travel[np.isfinite(travel)].max(initial=0), self.lag.max(initial=0))
        self.rows = int(min(crossing, system.steps)) + 1
        self.lead = self._leads(travel[:, np.searchsorted(sources, system.unit_node)])
        rows = np.arange(self.rows)[:, None]
        self.in_view = rows + self.lag < self.rows
        network = self.network(rows, np.arange(self.nodes)).ravel()
        sources = self.network(rows, system.source)[self.in_view]
        targets = self.network(rows + self.lag, system.target)[self.in_view]
        self.routes = Routes(
            2 * self.rows * self.nodes,
            np.concatenate([sources, network, network + 1]),
            np.concatenate([targets, network + 1, network]),
            tolerance=system.tolerance / 1000,
        )

    def network(self, row: np.ndarray | int, node: np.ndarray | int) -> np.ndarray:
        """The place of a node's network side. Its local side is the next."""
        return 2 * (np.asarray(row) * self.nodes + node)

    def _leads(self, travel: Floats) -> Indices:
        """The steps until each unit's heat has reached demand for a fair share of it."""
        system, nearest = self.system, np.argsort(travel, axis=0)
        steps = np.take_along_axis(travel, nearest, axis=0)
        reached = (system.demand.mean(axis=0)[nearest] * np.isfinite(steps)).cumsum(axis=0)
        enough = reached >= FAIR_SHARE * np.minimum(system.max_heat.max(axis=0), reached[-1])
        return np.where(enough, steps, np.inf).min(axis=0).astype(np.intp)

    def _travel_times(self, sources: Indices) -> Floats:
        """The steps of the quickest route to each node from each source."""
        system = self.system
        steps = np.full((self.nodes, len(sources)), np.inf)
        steps[sources, np.arange(len(sources))] = 0
        while True:
            known = steps.copy()
            np.minimum.at(steps, system.target, known[system.source] + self.lag[:, None])
            if np.array_equal(known, steps):
                return steps
