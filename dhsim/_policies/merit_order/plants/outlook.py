"""The moves over the steps in view: their prices, their order, and each step's part of totals."""

from typing import NamedTuple

import numpy as np

from planner import Forecast, State
from planner._shared import Flags, Floats, Indices

from ..terminals import UNLIMITED
from ..unit_range import bounds
from .moves import DEMAND, NO_MOVE, MoveTable
from .totals import Totals

TIE_BREAK = 1e-9  # where heat costs the lost power on any fuel, the cheapest fuel goes first
_NOT_SHARED = np.zeros((0, 0), dtype=bool)


class Loading(NamedTuple):
    """By row and limit: its size, and what the moves so far have taken of it."""

    caps: Floats
    taken: Floats


def _cheapest_first(moves: Indices, costs: Floats) -> Indices:
    return np.ascontiguousarray(moves[np.argsort(costs[:, moves], kind="stable")])


class PlantOutlook:
    """It leaves the network out. Tables have a row for each row of `may_run`.

    Attributes:
        least, most: MW of load while on, or 0 where a unit may not run.
        prices: per MWh, by heat move.
        order: the heat moves, in the order in which they are made.
        shares: by limited group, what the row may use of `max_total` while no heat goes unmet.
    """

    def __init__(
        self,
        moves: MoveTable,
        totals: Totals,
        step: int,
        state: State,
        ahead: Forecast,
        may_run: Flags,
    ) -> None:
        from .filling import fill, relieve

        assert ahead.demand is not None
        self._fill, self._relieve, system = fill, relieve, moves.system
        self.moves, self.totals, self.state, self.ahead = moves, totals, state, ahead
        self.may_run, self.rows = may_run, slice(step, step + len(may_run))
        least, most = bounds(system, step, ahead, len(may_run))
        self.least, self.most = least * may_run, most * may_run
        self.weights, self._demand = moves.weights(self.rows), ahead.demand.sum(axis=1)
        self._edges = most[:, moves.block_unit] * moves.block_span[:, None]
        self._set_prices()
        self._caps = caps = np.zeros((len(may_run), moves.limit_count))
        caps[:, [UNLIMITED, DEMAND, *moves.room, *moves.total]] = np.inf
        power = system.power_to_heat[self.rows] * most
        caps[:, moves.bypassed] = np.minimum(system.bypass[self.rows], power)
        self._max = system.group_max[self.rows][:, moves.groups]
        self.shares = np.full(self._max.shape, np.inf)
        self._spread_totals()
        if len(moves.groups):
            self._charge_for_limits()
            self._rank_by_claim()

    def at_minimum(
        self,
        on: Flags,
        low: Floats,
        high: Floats,
        shares: Floats | float,
        available: Floats | float = np.inf,
        shared: Flags = _NOT_SHARED,
    ) -> Loading:
        """Take up the minimum loads, with the least heat and on the cheapest fuel that fits.

        Beyond `shares` of the totals a unit changes its fuel. Beyond what is `available` of them,
        or beyond a `max`, it also gives more heat if that helps. The tables may have fewer rows.
        """
        moves, system, count = self.moves, self.moves.system, len(low)
        steps = slice(self.rows.start, self.rows.start + count)
        caps, idle = self._caps[:count].copy(), system.idle_fuel[steps] * on
        caps[:, moves.least], caps[:, moves.idle] = low, idle
        caps[:, moves.fuel_due] = low / system.efficiency[steps] + idle
        bottom, top = self._edges[:, :count]
        bottom = np.maximum(bottom, low[:, moves.block_unit])
        caps[:, moves.blocks] = np.minimum(top, high[:, moves.block_unit]) - bottom
        loading = Loading(caps, np.zeros_like(caps))
        self._make(self._minimum, loading)
        if len(moves.groups):
            caps[:, moves.room], caps[:, moves.total] = self._max[:count], shares
            self._relieve(moves.limits, self.weights, self._swaps, *loading, _NOT_SHARED)
            caps[:, moves.total] = available
            self._relieve(moves.limits, self.weights, self._reliefs, *loading, shared)
            if shared is _NOT_SHARED:
                caps[:, moves.total] = np.minimum(shares, available)
        return loading

    def add_heat(self, loading: Loading) -> Floats:
        """Give all the heat that the limits allow, and return the MW by row and heat move."""
        return self._make(self.order, loading)[:, self.moves.heat]

    def add_power(self, loading: Loading) -> None:
        """Condense with the load that is left, where that pays."""
        if len(self.moves.condensing):
            self._make(self._condensing, loading)

    def cost(self, loading: Loading) -> Floats:
        """Per hour, by row, without fixed costs and the quadratic cost of minimum loads."""
        return (loading.taken * self._values[: len(loading.taken)]).sum(axis=1)

    def least_heat(self, loading: Loading) -> Floats:
        """MW by row and unit, from the minimum loads and what they condense or bypass."""
        moves, taken = self.moves, loading.taken
        return taken[:, moves.least] + taken[:, moves.condensed] + taken[:, moves.bypassed]

    def _make(self, order: Indices, loading: Loading) -> Floats:
        made = np.zeros((len(loading.taken), len(self.moves.limits)))
        self._fill(self.moves.limits, self.weights, order, *loading, made)
        return made

    def _set_prices(self) -> None:
        moves, system, cost = self.moves, self.moves.system, self.ahead.cost
        assert cost is not None
        self._values = values = np.zeros((len(cost), moves.limit_count))  # of what is taken
        curvature = system.quadratic_cost[self.rows][:, moves.block_unit]
        values[:, moves.least] = cost
        values[:, moves.blocks] = cost[:, moves.block_unit] + curvature * self._edges.sum(axis=0)
        values[:, moves.owed] = -system.shortfall_price[moves.groups]
        if self.ahead.mode_cost is not None:
            values[:, moves.mode_limit] = self.ahead.mode_cost * moves.mode_sign
        self._costs = costs = self._by_move(values)
        self._minimum = _cheapest_first(moves.minimum, costs)
        self._swaps = _cheapest_first(moves.swaps, costs)
        self._condensing = _cheapest_first(moves.condensing, costs)
        self._condensing[np.take_along_axis(costs, self._condensing, axis=1) >= 0] = NO_MOVE
        self._price_heat(costs)
        self._reliefs = np.hstack([self._swaps, self.order])

    def _by_move(self, by_limit: Floats) -> Floats:
        """By row, the sum of what each move takes, with each limit at the given rate."""
        return np.asarray(np.einsum("rme,rme->rm", self.weights, by_limit[:, self.moves.limits]))

    def _price_heat(self, costs: Floats) -> None:
        """Load that gives heat could have earned money by condensing."""
        moves, ranks = self.moves, TIE_BREAK * costs
        forgone = np.maximum(-costs[:, moves.rival], 0) * (moves.rival != NO_MOVE)
        self.prices = costs[:, moves.heat] + forgone * self.weights[:, moves.heat, 0]
        ranks[:, moves.heat] += self.prices
        self.order = _cheapest_first(moves.heat, ranks)

    def _for_demand(self, shares: Floats | float) -> tuple[Loading, Floats]:
        """Meet the total demand, as if any unit could start. Return also the MW by heat move."""
        must_run = self.may_run & ~self.moves.system.commit
        loading = self.at_minimum(must_run, self.least * must_run, self.most, shares)
        loading.caps[:, DEMAND] = self._demand
        return loading, self.add_heat(loading)

    def _spread_totals(self) -> None:
        moves, system, used = self.moves, self.moves.system, self.state.group_used

        def wanted() -> Floats:
            loading = self._for_demand(np.inf)[0]
            self.add_power(loading)
            return loading.taken[:, moves.room]

        if self.totals.has_min:
            anyway = wanted()
            self._caps[:, moves.owed] = np.inf
            uses = anyway, wanted()
            self._caps[:, moves.owed] = self.totals.spread(system.min_total, self.rows, used, uses)
        if self.totals.has_max:
            last_resort = self._for_demand(np.where(self._has_max_total(), 0, np.inf))[0]
            last_resort.caps[:, moves.total] = np.inf
            self.add_heat(last_resort)
            uses = last_resort.taken[:, moves.room], wanted()
            self.shares = self.totals.spread(system.max_total, self.rows, used, uses)

    def _has_max_total(self) -> Flags:
        return np.isfinite(self.moves.system.max_total[self.rows][:, self.moves.groups])

    def _run_out(self, loading: Loading) -> Flags:
        """By row and limit, the groups' limits of which nothing is left."""
        of_groups = np.zeros(self.moves.limit_count, dtype=bool)
        of_groups[self.moves.room] = of_groups[self.moves.total] = True
        return of_groups & (loading.caps - loading.taken <= self.moves.system.tolerance)

    def _charge_for_limits(self) -> None:
        """Where a group holds condensing back, heat pays for the limit what that would earn."""
        moves, chosen = self.moves, self.moves.condensing
        if not len(chosen):
            return
        caps, taken = loading = self._for_demand(self.shares)[0]
        self.add_power(loading)
        limits, weights = moves.limits[chosen], self.weights[:, chosen]
        has_load = (caps - taken)[:, limits[:, 0]] > moves.system.tolerance
        stops = self._run_out(loading)[:, limits] & (weights > 0) & has_load[..., None]
        row, move, entry = at = np.nonzero(stops)
        earnings = -self._costs[row, chosen[move]] / stops.sum(axis=2)[row, move]
        charges = np.zeros_like(caps)
        np.maximum.at(charges, (row, limits[move, entry]), earnings / weights[at])
        if charges.any():
            self._price_heat(self._costs + self._by_move(charges))

    def _rank_by_claim(self) -> None:
        """Where a limit runs out, first load the members that save most for what they take of it.

        They only change places with each other, and only in rows where that turns out cheaper.
        """
        moves, system, by_price = self.moves, self.moves.system, self.order
        loading, made = self._for_demand(self.shares)
        scarcity = self._run_out(loading) / np.maximum(loading.caps, system.tolerance)
        if not scarcity.any():
            return
        burden = self._by_move(scarcity)[:, moves.heat]
        penalty = system.problem.unmet_penalty

        def short(loading: Loading) -> Floats:
            return np.maximum(self._demand - loading.taken[:, DEMAND], 0)

        def bill(loading: Loading) -> Floats:
            self.add_power(loading)
            return self.cost(loading) + penalty * short(loading)

        marginal = np.where(made > system.tolerance, self.prices, -np.inf).max(axis=1)
        saving = (
            np.where(short(loading) > system.tolerance, penalty, marginal)[:, None] - self.prices
        )
        competes = (burden > 0) & (saving >= 0)
        claim = np.divide(saving, burden, out=np.full_like(burden, -np.inf), where=competes)
        by_claim = moves.heat[np.argsort(-claim, kind="stable")]
        places = np.take_along_axis(competes, np.searchsorted(moves.heat, by_price), axis=1)
        self.order = by_price.copy()
        self.order[places] = by_claim[np.arange(places.shape[1]) < places.sum(axis=1)[:, None]]
        if not np.array_equal(self.order, by_price):
            no_better = bill(self._for_demand(self.shares)[0]) >= bill(loading)
            self.order[no_better] = by_price[no_better]
