"""Heat that is offered, or wanted, at a place, in MW.

A terminal draws on limits, which several terminals may share, as they do a store's contents.
Places, terminals and limits are all numbers that index arrays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planner._shared import Floats, Indices

UNLIMITED = 0  # the first limit


class TerminalUsage(NamedTuple):
    """What each terminal has used, and what is left of each limit."""

    places: Indices
    limits: Indices  # by terminal: two that bound it, and two more that its use counts against
    used: Floats
    left: Floats

    def unused(self, terminals: Indices) -> float:
        return float(self.left[self.limits[terminals, :2]].min(axis=1).sum())


class Terminals:
    """Collects the terminals and limits of a TerminalUsage."""

    def __init__(self) -> None:
        self._amounts = [np.array([np.inf])]
        self._terminals: list[Indices] = []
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

    def usage(self) -> TerminalUsage:
        terminals, left = np.concatenate(self._terminals), np.concatenate(self._amounts)
        return TerminalUsage(
            terminals[:, 0].copy(), terminals[:, 1:].copy(), np.zeros(len(terminals)), left
        )
