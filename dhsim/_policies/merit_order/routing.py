"""Sending heat from where it is offered to where it is wanted, over the next few steps.

A place is one side of one node in one step. A pipe joins places that lie its delay apart, so
heat for a distant node is sent that much earlier. All amounts are MW.
"""

import numpy as np

from planner._shared import Floats

from .terminals import Indices, TerminalUsage


class Routes:
    """A graph to which offers and needs are brought, pair by pair."""

    def __init__(self, places: int, tails: Indices, heads: Indices, tolerance: float) -> None:
        from .augmenting_paths import Graph, serve

        # Taking back a flow comes first, so that none runs both ways.
        arcs = np.arange(len(tails))
        exits = np.concatenate([~arcs[::-1], arcs])
        starts, ends = np.concatenate([heads[::-1], tails]), np.concatenate([tails[::-1], heads])
        order = np.argsort(starts, kind="stable")
        first_exit = np.searchsorted(starts[order], np.arange(places + 1))
        capacities, gains, flows = np.zeros((3, len(arcs)))
        self.graph = Graph(
            tails, heads, capacities, gains, flows, first_exit, exits[order], ends[order], tolerance
        )
        self._serve, self._work = serve, np.empty((4, places), dtype=np.intp)

    def reset(self, capacities: Floats, gains: Floats) -> None:
        """Start afresh."""
        self.graph.capacities[:], self.graph.gains[:], self.graph.flows[:] = capacities, gains, 0

    def serve(self, usage: TerminalUsage, offers: Indices, needs: Indices) -> None:
        """Give each offer in turn to the nearest needs that it can reach.

        Heat that was placed earlier may be sent elsewhere to make room, but is never withdrawn.
        """
        if len(offers) and len(needs):
            self._serve(self.graph, usage, offers, needs, np.empty_like(needs), self._work)
