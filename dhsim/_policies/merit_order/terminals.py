"""Heat that is offered, or wanted, at a place, in MW.

A terminal draws on limits, which several terminals may share, as they do a store's contents.
Places, terminals and limits are all numbers that index arrays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planner._shared import Floats, Indices

UNLIMITED = 0  # the first limit
_NO_LIMITS, _NO_WEIGHTS = np.zeros((0, 0), dtype=np.intp), np.zeros((0, 0))


class TerminalUsage(NamedTuple):
    """What each terminal has used, and what is left of each limit."""

    places: Indices
    limits: Indices  # by terminal: two that bound it, and two more that its use counts against
    weighted: Indices  # by terminal: further limits, of which a MW takes its `weights`
    weights: Floats  # a negative one gives to its limit
    used: Floats
    left: Floats

    def unused(self, terminals: Indices) -> float:
        return float(self.left[self.limits[terminals, :2]].min(axis=1).sum())


class Terminals:
    """Collects the terminals and limits of a TerminalUsage."""

    def __init__(self) -> None:
        self._amounts = [np.array([np.inf])]
        self._terminals: list[Indices] = []
        self._weighted: tuple[Indices, Indices, Floats] | None = None
        self._limit_count, self._terminal_count = 1, 0

    def limits(self, amounts: Floats) -> Indices:
        """Add a limit for each amount, and return them in the same shape."""
        self._amounts.append(amounts.ravel())
        first, self._limit_count = self._limit_count, self._limit_count + amounts.size
        return np.arange(first, self._limit_count).reshape(amounts.shape)

    def sharing(self, places: Indices, *limits: ArrayLike) -> Indices:
        """Add a terminal at each place, on limits that broadcast to the shape of `places`."""
        terminals = np.full((*places.shape, 5), UNLIMITED, dtype=np.intp)
        for column, values in enumerate((places, *limits)):
            terminals[..., column] = values
        self._terminals.append(terminals.reshape(-1, 5))
        first, self._terminal_count = self._terminal_count, self._terminal_count + places.size
        return np.arange(first, self._terminal_count).reshape(places.shape)

    def add(self, places: Indices, amounts: Floats) -> Indices:
        """Add terminals that each have a limit of their own."""
        return self.sharing(places, self.limits(amounts))

    def weighted(self, places: Indices, limits: Indices, weights: Floats) -> Indices:
        """Add the terminals that each have a row of limits and weights, all in one call."""
        assert self._weighted is None
        self._weighted = self.sharing(places), limits, weights
        return self._weighted[0]

    def usage(self) -> TerminalUsage:
        terminals, left = np.concatenate(self._terminals), np.concatenate(self._amounts)
        weighted, weights = _NO_LIMITS, _NO_WEIGHTS
        if self._weighted:
            chosen, limits, given = self._weighted
            shape = len(terminals), limits.shape[1]
            weighted, weights = np.full(shape, UNLIMITED, dtype=np.intp), np.zeros(shape)
            weighted[chosen], weights[chosen] = limits, given
        places, limits = terminals[:, 0].copy(), terminals[:, 1:].copy()
        return TerminalUsage(places, limits, weighted, weights, np.zeros(len(terminals)), left)
