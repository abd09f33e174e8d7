"""One step of the merit-order rule: load the units that are on, cheapest first."""

from functools import partial

import numpy as np

from .._scenario.model import Floats
from .interface import Decision
from .offers import Tanks, Units, View, arrivals, cheapest_first, positive, standby
from .ports import Indices, Ports
from .system import Flags


class Loading:
    """Works out flows for the steps in view, of which only the first is carried out.

    Args:
        startable: units that are off, and are offered only for what nothing else can cover.
        pinned: given flows for the grid's `quick` pipes.

    Attributes:
        called: the startable units that were needed.
        pins_met: as much of the pinned flows as there was heat for.
        shortage: MW of demand that is not covered.
        surplus: MW of forced heat that found no place.
    """

    def __init__(
        self, view: View, on: Flags, startable: Flags | None = None, pinned: Floats | None = None
    ) -> None:
        grid, system, ports = view.grid, view.grid.system, Ports()
        self._grid, self._on = grid, on
        pinned = np.empty(0) if pinned is None else pinned
        self._pinned = grid.quick[: len(pinned)]
        under_way = arrivals(view, ports, self._pinned, pinned)
        self._units, self._tanks = units, tanks = Units(view, ports, on), Tanks(view, ports)
        off, spare = standby(view, ports, np.zeros_like(on) if startable is None else startable)
        # Heat that comes whether it is wanted or not, and of that, what can no longer be avoided.
        forced = np.concatenate([under_way, units.least_now, units.least_later, tanks.overflow])
        pressing = np.concatenate([under_way, units.least_now, tanks.overflow])
        made, prices = units.above_least
        by_price = cheapest_first(units.above_least, tanks.working).ports
        offers = np.concatenate([by_price, tanks.reserve])

        assert view.ahead.demand is not None
        local_sides = view.places(np.arange(grid.nodes)) + 1
        demand = positive(ports, local_sides, view.ahead.demand[: view.rows])
        coolers = positive(ports, local_sides, system.cooler[view.steps])
        pins = ports.add(grid.network(0, system.source[self._pinned]), pinned)
        # After the run, a place takes whatever the pipes' `end_flow` lets through.
        later = np.arange(view.rows, grid.rows)[:, None]
        past_end = ports.sharing(grid.network(later, np.arange(grid.nodes)).ravel())

        self._ledger = ledger = ports.ledger()
        _open_routes(view, self._pinned)
        serve = partial(grid.routes.serve, ledger)
        for needs in (pins, demand, past_end):
            serve(forced, needs)
        serve(pressing, tanks.to_top)
        serve(pressing, coolers)
        serve(offers, pins)
        serve(offers, demand)
        serve(spare, demand)
        serve(by_price, past_end)
        serve(made, tanks.to_end_level)
        serve(made[prices <= view.usual_price], tanks.to_brim)
        serve(made[prices < 0], coolers)
        self._flows = np.maximum(grid.routes.graph.flows, 0)
        self.called = off[ledger.used[spare] > system.tolerance]
        self.pins_met = ledger.used[pins]
        self.shortage, self.surplus = ledger.unused(demand), ledger.unused(pressing)

    def sent(self) -> Floats:
        """MW into each pipe now."""
        sent = np.zeros(len(self._grid.lag))
        in_view = self._grid.in_view[0]
        sent[in_view] = self._flows[: in_view.sum()]
        sent[self._pinned] = self.pins_met
        return sent

    def decision(self) -> Decision:
        imports, exports = self._flows[self._grid.in_view.sum() :].reshape(2, self._grid.rows, -1)
        return Decision(
            units=self._units.heat(self._ledger),
            on=self._on,
            pipes=self.sent(),
            charging=self._tanks.charging(self._ledger),
            exchange=imports[0] - exports[0],
        )


def _open_routes(view: View, closed_now: Indices) -> None:
    grid, system, rows = view.grid, view.grid.system, view.rows

    def in_view(table: Floats) -> Floats:
        part = np.zeros((grid.rows, table.shape[1]))
        part[:rows] = table[view.steps]
        return part

    assert view.ahead.pipe_available is not None
    capacity = in_view(system.pipe_capacity)
    capacity[:rows][~view.ahead.pipe_available[:rows]] = 0
    too_late = np.arange(grid.rows)[:, None] + grid.lag >= system.steps - view.step
    capacity = np.where(too_late, np.minimum(capacity, in_view(system.end_flow)), capacity)
    capacity[0, closed_now] = 0
    # Later flows are taken to be steady. Of this one, only what arrives on time counts.
    gain = 1 - in_view(system.pipe_loss)
    gain[0] *= 1 - np.clip(system.delay - grid.lag, 0, 0.5)
    exchanges = np.concatenate([in_view(system.max_import), in_view(system.max_export)]).ravel()
    grid.routes.reset(
        np.concatenate([capacity[grid.in_view], exchanges]),
        np.concatenate([gain[grid.in_view], np.ones_like(exchanges)]),
    )
