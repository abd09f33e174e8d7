"""One step of the merit-order rule: load the units that are on, cheapest first."""

from functools import partial

import numpy as np

from planner._shared import Flags, Floats

from ..interface import Decision
from .offers import StepInputs, StoreOffers, UnitOffers, arrivals, cheapest_first, positive
from .plants.plant_offers import PlantOffers
from .terminals import Indices, Terminals

LAST_RESORT_SHARE = 0.5  # how far heat from a reserve, or from a total's later part, is a shortage


class StepDispatch:
    """Works out flows for the steps in view, of which only the first is carried out.

    Args:
        startable: units that are off, and are offered only for what nothing else can cover.
        pinned: given flows for the grid's `quick` pipes.

    Attributes:
        called: the startable units that were needed.
        pins_met: as much of the fixed flows as there was heat for.
        shortage: MW of demand that is not covered, with a share of what the last resorts cover.
        surplus: MW of forced heat that found no place.
    """

    def __init__(
        self,
        inputs: StepInputs,
        on: Flags,
        startable: Flags | None = None,
        fixed: Floats | None = None,
    ) -> None:
        grid, system, terminals = inputs.grid, inputs.grid.system, Terminals()
        self._grid, self._on = grid, on
        fixed = np.empty(0) if fixed is None else fixed
        self._fixed = grid.quick[: len(fixed)]
        under_way = arrivals(inputs, terminals, self._fixed, fixed)
        startable = np.zeros_like(on) if startable is None else startable
        self._units = units = (
            PlantOffers(inputs, inputs.obligations, terminals, on, startable)
            if inputs.obligations
            else UnitOffers(inputs, terminals, on, startable)
        )
        self._stores = stores = StoreOffers(inputs, terminals)
        # Heat that comes whether it is wanted or not, and of that, what can no longer be avoided.
        forced = np.concatenate([under_way, units.least_now, units.least_later, stores.overflow])
        pressing = np.concatenate([under_way, units.least_now, stores.overflow])
        made, prices = units.above_least
        by_price = cheapest_first(units.above_least, stores.working).terminals
        offers = np.concatenate([by_price, stores.margin])

        assert inputs.ahead.demand is not None
        local_sides = inputs.places(np.arange(grid.nodes)) + 1
        demand = positive(terminals, local_sides, inputs.ahead.demand[: inputs.rows])
        loss = inputs.ahead.network_loss
        loss = system.network_loss[inputs.steps] if loss is None else loss[: inputs.rows]
        losses = positive(terminals, local_sides - 1, loss)
        coolers = positive(terminals, local_sides, system.cooler[inputs.steps])
        fixed_flows = terminals.add(grid.network(0, system.source[self._fixed]), fixed)
        # The pipes take their losses before any customer is served.
        loads = (losses, fixed_flows, demand) if len(losses) else (fixed_flows, demand)
        # After the run, a place takes whatever the pipes' `end_flow` lets through.
        later = np.arange(inputs.rows, grid.rows)[:, None]
        past_end = terminals.sharing(grid.network(later, np.arange(grid.nodes)).ravel())

        self._usage = usage = terminals.usage()
        _open_routes(inputs, self._fixed)
        serve = partial(grid.routes.serve, usage)
        for needs in (*loads, past_end):
            serve(forced, needs)
        serve(pressing, stores.to_top.ravel())
        serve(pressing, coolers)
        for needs in loads:
            serve(offers, needs)
        serve(units.standby, demand)
        short = self.shortage = usage.unused(demand)
        if (inputs.obligations or len(stores.reserve)) and short + usage.unused(fixed_flows) > 0:
            totals, later_parts = units.held_back
            usage.left[totals] += later_parts
            for needs in loads:
                serve(np.concatenate([made, units.standby, stores.reserve]), needs)
            usage.left[totals] -= later_parts
            self.shortage -= (1 - LAST_RESORT_SHARE) * (short - usage.unused(demand))
        serve(by_price, past_end)
        serve(made, stores.to_target.ravel())
        for price in sorted(set(inputs.marks.price.tolist())):
            serve(made[prices <= price], stores.to_high_level[inputs.marks.price == price].ravel())
        serve(made[prices < 0], coolers)
        self._flows = np.maximum(grid.routes.graph.flows, 0)
        self.called = units.off[usage.used[units.standby] > system.tolerance]
        self.fixed_flows_met = usage.used[fixed_flows]
        self.surplus = usage.unused(pressing)

    def sent(self) -> Floats:
        """MW into each pipe now."""
        sent = np.zeros(len(self._grid.lag))
        in_view = self._grid.in_view[0]
        sent[in_view] = self._flows[: in_view.sum()]
        sent[self._fixed] = self.fixed_flows_met
        return sent

    def decision(self) -> Decision:
        imports, exports = self._flows[self._grid.in_view.sum() :].reshape(2, self._grid.rows, -1)
        heat, modes = self._units.operation(self._usage)
        return Decision(
            units=heat,
            modes=modes,
            on=self._on,
            pipes=self.sent(),
            charging=self._stores.charging(self._usage),
            exchange=imports[0] - exports[0],
        )


def _open_routes(inputs: StepInputs, closed_now: Indices) -> None:
    grid, system, rows = inputs.grid, inputs.grid.system, inputs.rows

    def in_view(table: Floats) -> Floats:
        part = np.zeros((grid.rows, table.shape[1]))
        part[:rows] = table[inputs.steps]
        return part

    assert inputs.ahead.pipe_available is not None
    capacity = in_view(system.pipe_capacity)
    capacity[:rows][~inputs.ahead.pipe_available[:rows]] = 0
    too_late = np.arange(grid.rows)[:, None] + grid.lag >= system.steps - inputs.step
    capacity = np.where(too_late, np.minimum(capacity, in_view(system.end_flow)), capacity)
    capacity[0, closed_now] = 0
    # Later flows are taken to be steady. Of this one, only what arrives on time counts.
    gain = 1 - in_view(system.pipe_loss)
    gain[0] *= 1 - np.clip(system.delay_steps - grid.lag, 0, 0.5)
    exchanges = np.concatenate([in_view(system.max_import), in_view(system.max_export)]).ravel()
    grid.routes.reset(
        np.concatenate([capacity[grid.in_view], exchanges]),
        np.concatenate([gain[grid.in_view], np.ones_like(exchanges)]),
    )
