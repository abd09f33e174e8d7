"""Section 4, last part: which arcs are non-binding, and which were wrongly taken to be."""

import numpy as np

from .._problem import Floats
from .arcs import Arcs
from .forest import Forest
from .relaxed import ROUNDING, Relaxed, tied_arcs
from .schedule import Schedule


class Substitution:
    """Follows the arcs' margins ηλ′ − λ from one iteration to the next."""

    def __init__(self, arcs: Arcs, schedule: Schedule, energy_scale: float) -> None:
        self._arcs = arcs
        self._schedule = schedule
        self._rounding = ROUNDING * energy_scale
        self._close_for = np.zeros(len(arcs.tail), dtype=int)  # iterations in a row within ε
        self._released_to = np.zeros(len(arcs.tail))  # +1 full, −1 empty, 0 never released

    def observe(self, multipliers: Floats) -> None:
        close = np.abs(self._arcs.margin(multipliers)) < self._schedule.epsilon
        self._close_for = np.where(close & (self._arcs.capacity > 0), self._close_for + 1, 0)

    def substitute(self, multipliers: Floats) -> Floats:
        """Impose λ = ηλ′ on the arcs that look non-binding, the closest first."""
        margin = self._arcs.margin(multipliers)
        # A released arc is still within ε, so that alone must not bring it back.
        chosen = np.where(
            self._released_to == 0,
            self._close_for >= self._schedule.substitute_after,
            (self._close_for > 0) & (self._released_to * margin < 0),
        )
        candidates = np.flatnonzero(chosen | tied_arcs(self._arcs, multipliers))
        closest_first = candidates[np.argsort(np.abs(margin[candidates]), kind="stable")]
        return Forest(self._arcs, closest_first.tolist()).tie(multipliers)

    def release(self, relaxed: Relaxed) -> tuple[Forest, Floats]:
        """Free each tied arc that cannot carry what its tree needs, since (3) binds there.

        Returns the arcs that stay substituted, and the direction that (17) and (18) give.
        """
        arcs = self._arcs
        kept = tied_arcs(arcs, relaxed.multipliers)
        flows, subgradient = relaxed.flows.copy(), relaxed.subgradient
        while (forest := Forest(arcs, np.flatnonzero(kept).tolist())).links:
            linked = np.array([link.arc for link in forest.links])
            needed = flows[linked] + forest.flow_changes(subgradient)
            possible = np.clip(needed, 0.0, arcs.capacity[linked])
            excess = np.abs(needed - possible)
            if excess.max() <= self._rounding:
                break
            # One arc a tree at a time, since the worst one may be the cause of the others.
            worst_first = np.argsort(-excess)[: np.count_nonzero(excess > self._rounding)]
            trees = forest.root[arcs.tail[linked[worst_first]]]
            worst = worst_first[np.unique(trees, return_index=True)[1]]
            kept[linked[worst]] = False
            self._released_to[linked[worst]] = np.sign(needed[worst])
            flows[linked[worst]] = possible[worst]
            subgradient = relaxed.subgradient + arcs.incidence @ (flows - relaxed.flows)
        direction = forest.direction(subgradient)
        return forest, np.where(np.abs(direction) > self._rounding, direction, 0.0)
