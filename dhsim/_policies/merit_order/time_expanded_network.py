"""The network as the merit-order rule sees it: laid out over the next few steps."""

import numpy as np

from planner._shared import ProblemArrays

from .routing import Routes


class TimeExpandedNetwork:
    """The places and arcs of the steps that it takes heat to cross the network."""

    def __init__(self, system: ProblemArrays) -> None:
        self.system, self.nodes = system, len(system.names["node"])
        self.lag = np.minimum(np.floor(system.delay_steps + 0.5), system.steps).astype(np.intp)
        # Pipes whose delay rounds up to one step, though part of their heat arrives at once.
        self.quick = np.flatnonzero((self.lag == 1) & (system.delay_steps < 1))
        self.rows = min(self._crossing_time(), system.steps) + 1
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
        # What it takes to bring a store to its end level, at a modest share of the demand.
        pace = np.minimum(system.max_charge[-1], system.max_discharge[-1])
        pace = np.minimum(pace, system.demand.sum(axis=1).mean() / 4) + system.tolerance
        self.closing_hours = 2 * system.store_capacity[-1] / pace + system.hours

    def network(self, row: np.ndarray | int, node: np.ndarray | int) -> np.ndarray:
        """The place of a node's network side. Its local side is the next."""
        return 2 * (np.asarray(row) * self.nodes + node)

    def _crossing_time(self) -> int:
        """The steps of the longest pipe, or of the longest quickest route from a source of heat."""
        system = self.system
        sources = np.unique(np.concatenate([system.unit_node, system.store_node]))
        steps = np.full((self.nodes, len(sources)), np.inf)
        steps[sources, np.arange(len(sources))] = 0
        while True:
            known = steps.copy()
            np.minimum.at(steps, system.target, known[system.source] + self.lag[:, None])
            if np.array_equal(known, steps):
                return int(max(steps[np.isfinite(steps)].max(initial=0), self.lag.max(initial=0)))
