"""Multipliers that are joined by substituting λ = ηλ′, and their subgradients (17) and (18)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._model.components import Floats
from .arcs import OUTSIDE, Arcs


class ForestEdge(NamedTuple):
    """An arc that eliminates one multiplier: λ[child] = factor × λ[parent]."""

    arc: int
    child: int
    parent: int
    factor: float  # η if the child is the arc's tail, (17); 1/η if it is the head, (18)


class Forest:
    """Trees of substituted arcs. Each keeps one multiplier, its root's: the latest in time.

    A tree that is tied to an end term or to surplus has the root OUTSIDE, and cannot move.
    """

    def __init__(self, arcs: Arcs, candidates: Iterable[int] = ()) -> None:
        """Substitute the candidates in order, except those that would close a loop."""
        self.arcs = arcs
        self.links: list[ForestEdge] = []  # parents come before their children
        neighbours = _spanning_links(arcs, candidates)
        root = [*range(arcs.rows), OUTSIDE]
        weight = [1.0] * arcs.rows + [0.0]
        fixed = [0.0] * (arcs.rows + 1)
        seen: set[int] = set()
        for start in [OUTSIDE, *sorted(neighbours, reverse=True)]:
            waiting = [] if start in seen else [start]
            while waiting:
                seen.add(parent := waiting.pop())
                for link in neighbours.get(parent, ()):
                    if link.child not in seen:
                        self.links.append(link)
                        waiting.append(link.child)
                        root[link.child] = start
                        weight[link.child] = link.factor * weight[parent]
                        fixed[link.child] = link.factor * fixed[parent] + arcs.reward[link.arc]
        # λ = weight × λ[root] + fixed
        self.root = np.array(root[:-1])
        self.weight = np.array(weight[:-1])
        self.fixed = np.array(fixed[:-1])

    def eliminate(self, subgradient: Floats) -> Floats:
        """Apply (17) and (18) from the leaves up. A row gets g̃ of itself and all below it."""
        total = [*subgradient.tolist(), 0.0]
        for link in reversed(self.links):
            total[link.parent] += link.factor * total[link.child]
        return np.array(total[:-1])

    def direction(self, subgradient: Floats) -> Floats:
        """How each multiplier moves per unit of step length: its root's g̃, shared by the tree.

        Dividing by the tree's Σ weight² makes the move the same whichever multiplier is kept.
        """
        size = np.bincount(self.root + 1, self.weight**2)[self.root + 1]
        moved = self.weight * self.eliminate(subgradient)[self.root]
        return np.divide(moved, size, out=np.zeros_like(moved), where=size > 0)

    def tie(self, multipliers: Floats) -> Floats:
        """The nearest multipliers that obey every substituted relation."""
        return self.direction(multipliers) + self.fixed

    def flow_changes(self, subgradient: Floats) -> Floats:
        """For each link, the added flow that would spread its tree's imbalance over the tree."""
        missing = self.eliminate(subgradient - self.direction(subgradient))
        return np.array(
            [
                -missing[child] if child == self.arcs.tail[arc] else factor * missing[child]
                for arc, child, _, factor in self.links
            ]
        )


def _spanning_links(arcs: Arcs, candidates: Iterable[int]) -> dict[int, list[ForestEdge]]:
    """Kruskal's algorithm. Returns, for each row, the links that have it as parent."""
    leader = [*range(arcs.rows), OUTSIDE]

    def find(row: int) -> int:
        while leader[row] != row:
            leader[row] = leader[leader[row]]
            row = leader[row]
        return row

    neighbours: dict[int, list[ForestEdge]] = {}
    tails, heads, gains = arcs.tail.tolist(), arcs.head.tolist(), arcs.gain.tolist()
    for arc in candidates:
        tail, head, gain = tails[arc], heads[arc], gains[arc]
        if (first := find(tail)) != (second := find(head)):
            leader[first] = second
            neighbours.setdefault(head, []).append(ForestEdge(arc, tail, head, gain))
            if head != OUTSIDE:
                neighbours.setdefault(tail, []).append(ForestEdge(arc, head, tail, 1 / gain))
    return neighbours
