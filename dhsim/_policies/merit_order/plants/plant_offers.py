"""The heat moves of one step, as offers to the network."""

import numpy as np

from planner._shared import Flags, Floats

from ..offers import PricedOffers, StepInputs, cheapest_first, positive
from ..terminals import Terminals, TerminalUsage
from .obligations import Obligations
from .outlook import Loading


class PlantOffers:
    """Takes the place of `UnitOffers`, and has its attributes."""

    def __init__(
        self,
        inputs: StepInputs,
        obligations: Obligations,
        terminals: Terminals,
        on: Flags,
        startable: Flags,
    ) -> None:
        self._outlook = outlook = obligations.outlook
        moves, system, rows, self._on = outlook.moves, inputs.grid.system, inputs.rows, on
        runs = (on | ~system.commit | inputs.due_on) & inputs.may_run[:rows]
        low, high = inputs.reach(runs)
        high[0], available = obligations.room(on)
        if startable.any():
            high[0] += inputs.reach(startable[None])[1][0]
        shares, available = outlook.shares[:rows], available[:rows]
        self._loading = caps, taken = outlook.at_minimum(runs, low, high, shares, available)
        places, least = inputs.places(system.unit_node) + 1, outlook.least_heat(self._loading)
        self.least_now = positive(terminals, places[0], least[0])
        self.least_later = positive(terminals, places[1:], least[1:])

        limits = terminals.limits(caps - taken)
        later_part = np.zeros_like(available)
        np.subtract(available, shares, out=later_part, where=shares < available)
        self.held_back = limits[:, moves.total][later_part > 0], later_part[later_part > 0]
        # A member that goes ahead by its claim takes the price of that place in the order.
        order, prices = outlook.order[:rows], np.sort(outlook.prices[:rows])
        owners = moves.owner[np.searchsorted(moves.heat, order)]
        row, place = np.nonzero(np.take_along_axis(high, owners, axis=1) > 0)
        move, unit, prices = order[row, place], owners[row, place], prices[row, place]
        weights = outlook.weights[row, move]
        offers = terminals.weighted(
            places[row, unit], limits[row[:, None], moves.limits[move]], weights
        )
        off = (row == 0) & startable[unit]
        self.above_least = cheapest_first(PricedOffers(offers[~off], prices[~off]))
        self.off, self.standby = unit[off], offers[off]
        now = (row == 0) & ~off
        self._now, self._limits, self._weights = offers[now], moves.limits[move[now]], weights[now]

    def operation(self, usage: TerminalUsage) -> tuple[Floats, Floats | None]:
        """MW from each unit now, and in each mode."""
        outlook, moves = self._outlook, self._outlook.moves
        caps, taken = loading = Loading(*(table[:1].copy() for table in self._loading))
        np.add.at(taken[0], self._limits, usage.used[self._now, None] * self._weights)
        caps[0, moves.blocks] *= self._on[moves.block_unit]
        outlook.add_power(loading)
        above_least = np.bincount(moves.block_unit, taken[0, moves.blocks])
        heat = np.maximum(outlook.least_heat(loading)[0] + above_least, 0)
        return heat, np.maximum(taken[0, moves.mode_limit] * moves.mode_sign, 0)
