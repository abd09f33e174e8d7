"""One step of the merit-order rule: load the units that are on, cheapest first."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from planner import Forecast, State

from .interface import Decision
from .routing import Limit, Port, Routes
from .system import Flags, Floats, System

BLOCKS = 5  # in which a unit with a quadratic cost is offered
RESERVE, BRIM = 0.1, 0.9  # of a tank: the rest is kept for shortages, and for heat left over


class Grid:
    """The places and arcs of the steps that it takes heat to cross the network."""

    def __init__(self, system: System) -> None:
        self.system, self.nodes = system, len(system.names["node"])
        self.lag = np.minimum(np.floor(system.delay + 0.5), system.steps).astype(np.intp)
        self.rows = min(self._crossing_time(), system.steps) + 1
        rows = np.arange(self.rows)[:, None]
        self.in_view = rows + self.lag < self.rows
        network = self.network(rows, np.arange(self.nodes)).ravel()
        sources = self.network(rows, system.source)[self.in_view]
        targets = self.network(rows + self.lag, system.target)[self.in_view]
        self.routes = Routes(
            2 * self.rows * self.nodes,
            np.concatenate([sources, network, network + 1]).tolist(),
            np.concatenate([targets, network + 1, network]).tolist(),
            dust=system.tolerance / 1000,
        )
        # What it takes to bring a tank to its end level, at a modest share of the demand.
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


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """What the operator has before them in one step. Row 0 of each table is the real present."""

    step: int
    state: State
    ahead: Forecast
    may_run: Flags
    last_sent: Floats
    usual_price: float


class Loading:
    """Works out flows for the steps in view, of which only the first is carried out.

    `standby` units are off, and are offered only for what nothing else can cover. `pinned` gives
    flows for pipes whose delay rounds up to one step, though part of their heat arrives at once.
    """

    def __init__(
        self, grid: Grid, outlook: Outlook, on: Flags, standby: Flags, pinned: dict[int, float]
    ) -> None:
        self._grid, self._system, self._outlook = grid, grid.system, outlook
        self._step, self.on, self._pinned = outlook.step, on, pinned
        self._rows = min(grid.rows, grid.system.steps - outlook.step)  # that lie within the run
        self._forced: list[Port] = []  # heat that comes whether it is wanted or not
        self._pressing: list[Port] = []  # ... and of that, what is made now or is under way
        self._priced: list[tuple[float, Port]] = []
        self._last_resort: list[Port] = []
        self._of_unit: list[tuple[int, Port]] = []  # in row 0
        self._of_store: list[tuple[int, int, Port]] = []  # in row 0, with the sign of charging
        self._least = np.zeros(len(on))
        self._open_routes()
        self._offer_arrivals()
        self._offer_units(on)
        units = sorted(self._priced, key=itemgetter(0))
        overflow, refill, closing = self._offer_tanks()
        by_price = [port for _, port in sorted(self._priced, key=itemgetter(0))]
        offers = by_price + self._last_resort
        spare = self._offer_standby(standby)

        assert outlook.ahead.demand is not None
        window = slice(self._step, self._step + self._rows)
        self._demand = self._local(outlook.ahead.demand[: self._rows])
        coolers = self._local(self._system.cooler[window])
        self._pins = {
            pipe: Port(int(grid.network(0, self._system.source[pipe])), Limit(flow))
            for pipe, flow in pinned.items()
        }
        pins, past_end = self._pins.values(), self._past_end()

        serve = grid.routes.serve
        for needs in (pins, self._demand, past_end):
            serve(self._forced, needs)
        serve(self._pressing, overflow)
        serve(self._pressing, coolers)
        serve(offers, pins)
        serve(offers, self._demand)
        serve((port for _, port in spare), self._demand)
        serve(by_price, past_end)
        serve((port for _, port in units), closing)
        serve((port for price, port in units if price <= outlook.usual_price), refill)
        serve((port for price, port in units if price < 0), coolers)
        self._flows = np.maximum(grid.routes.flows, 0)
        self.called = [unit for unit, port in spare if port.used > self._system.tolerance]

    @property
    def surplus(self) -> float:
        """MW of forced heat that found no place."""
        return sum(port.left for port in self._pressing)

    @property
    def shortage(self) -> float:
        return sum(port.left for port in self._demand)

    def pins_met(self) -> dict[int, float]:
        return {pipe: port.used for pipe, port in self._pins.items()}

    def sent(self) -> Floats:
        """MW into each pipe now."""
        sent = np.zeros(len(self._grid.lag))
        in_view = self._grid.in_view[0]
        sent[in_view] = self._flows[: in_view.sum()]
        sent[list(self._pinned)] = list(self.pins_met().values())
        return sent

    def decision(self) -> Decision:
        heat, charging = self._least.copy(), -self._overflowing
        for unit, port in self._of_unit:
            heat[unit] += port.used
        for store, sign, port in self._of_store:
            charging[store] += sign * port.used
        imports, exports = self._flows[self._grid.in_view.sum() :].reshape(2, self._grid.rows, -1)
        exchange = imports[0] - exports[0]
        return Decision(
            units=heat, on=self.on, pipes=self.sent(), charging=charging, exchange=exchange
        )

    def _open_routes(self) -> None:
        grid, system, rows = self._grid, self._system, self._rows

        def in_view(table: Floats) -> Floats:
            part = np.zeros((grid.rows, table.shape[1]))
            part[:rows] = table[self._step : self._step + rows]
            return part

        assert self._outlook.ahead.pipe_available is not None
        capacity = in_view(system.pipe_capacity)
        capacity[:rows][~self._outlook.ahead.pipe_available[:rows]] = 0
        too_late = np.arange(grid.rows)[:, None] + grid.lag >= system.steps - self._step
        capacity = np.where(too_late, np.minimum(capacity, in_view(system.end_flow)), capacity)
        capacity[0, list(self._pinned)] = 0
        # Later flows are taken to be steady. Of this one, only what arrives on time counts.
        gain = 1 - in_view(system.pipe_loss)
        gain[0] *= 1 - np.clip(system.delay - grid.lag, 0, 0.5)
        exchanges = np.concatenate([in_view(system.max_import), in_view(system.max_export)]).ravel()
        grid.routes.reset(
            [*capacity[grid.in_view].tolist(), *exchanges.tolist()],
            [*gain[grid.in_view].tolist(), *[1.0] * len(exchanges)],
        )

    def _offer_arrivals(self) -> None:
        grid, system, under_way = self._grid, self._system, self._outlook.state.in_transit
        due = np.zeros((grid.rows + 1, len(grid.lag)))
        due[: min(len(under_way), grid.rows)] = under_way[: grid.rows] / system.hours
        # Where the delay was rounded up, a share of this step's flow comes a step early.
        kept, expected = 1 - system.pipe_loss[self._step], self._outlook.last_sent.copy()
        for pipe, flow in self._pinned.items():
            expected[pipe] = flow
            due[1, pipe] += flow * kept[pipe]
        for pipe in np.flatnonzero(grid.lag > system.delay).tolist():
            early = grid.lag[pipe] - system.delay[pipe]
            due[grid.lag[pipe] - 1, pipe] += early * kept[pipe] * expected[pipe]
        for row, pipe in np.argwhere(due[: self._rows] > 0):
            self._force(int(grid.network(row, system.target[pipe])), due[row, pipe], pressing=True)

    def _force(self, place: int, heat: float, *, pressing: bool) -> None:
        self._forced.append(port := Port(place, Limit(float(heat))))
        if pressing:
            self._pressing.append(port)

    def _reach(self, on: Flags) -> list[tuple[Floats, Floats]]:
        """By row, the least and the most that each unit can give, ramps included."""
        system, state = self._system, self._outlook.state
        low = high = np.where(state.unit_on, state.unit_heat, 0)  # NaN frees the ramp
        bounds = []
        for row in range(self._rows):
            least, most = system.min_heat[self._step + row], system.max_heat[self._step + row]
            runs = on & self._outlook.may_run[row]
            low = np.minimum(np.fmax(low - system.ramp, least), most) * runs
            high = np.maximum(np.fmin(high + system.ramp, most), least) * runs
            bounds.append((low, high))
        return bounds

    def _offer_units(self, on: Flags) -> None:
        system, cost = self._system, self._outlook.ahead.cost
        assert cost is not None
        for row, (low, high) in enumerate(self._reach(on | ~system.commit)):
            places = (self._grid.network(row, system.unit_node) + 1).tolist()
            curvatures = system.quadratic_cost[self._step + row].tolist()
            if row == 0:
                self._least = low
            for unit, (least, most) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
                if least > 0:
                    self._force(places[unit], least, pressing=row == 0)
                blocks = BLOCKS if curvatures[unit] else 1
                size = (most - least) / blocks
                for block in range(blocks if size > 0 else 0):
                    price = cost[row, unit] + 2 * curvatures[unit] * (least + (block + 0.5) * size)
                    self._priced.append((float(price), port := Port(places[unit], Limit(size))))
                    if row == 0:
                        self._of_unit.append((unit, port))

    def _offer_standby(self, standby: Flags) -> list[tuple[int, Port]]:
        if not standby.any():
            return []
        assert self._outlook.ahead.cost is not None
        most = self._reach(standby)[0][1]
        places = self._grid.network(0, self._system.unit_node) + 1
        return [
            (int(unit), Port(int(places[unit]), Limit(float(most[unit]))))
            for unit in np.argsort(self._outlook.ahead.cost[0], kind="stable")
            if standby[unit]
        ]

    def _offer_tanks(self) -> tuple[list[Port], list[Port], list[Port]]:
        """Offer what the tanks hold. Return their room: in all, to refill, and for the end."""
        system, step, hours = self._system, self._step, self._system.hours
        level = system.retention * self._outlook.state.store_levels
        self._overflowing = np.maximum(level - system.store_capacity[step], 0) / hours
        level = np.minimum(level, system.store_capacity[step])
        capacity = system.store_capacity[step : step + self._rows].min(axis=0)
        # Towards the end of the run, the working range closes in on the end level.
        hours_left = (system.steps - step - self._grid.rows) * hours
        closed = np.clip(1 - hours_left / self._grid.closing_hours, 0, 1)
        target = closed * np.minimum(system.end_level[-1], capacity)
        floor, brim = (target + (1 - closed) * share * capacity for share in (RESERVE, BRIM))

        rooms: tuple[list[Port], list[Port], list[Port]] = [], [], []
        for store, node in enumerate(system.store_node):
            held, price = level[store], self._outlook.usual_price
            above = max(held - brim[store], 0) if closed[store] else 0
            reserve = min(held, floor[store])
            bands = [Limit(float(mwh / hours)) for mwh in (above, held - above - reserve, reserve)]
            tops = capacity[store], brim[store], target[store]
            spaces = [Limit(float((top - held) / hours)) for top in tops]
            overflowing = self._overflowing[store]
            if overflowing:  # what a shrinking tank cannot discharge is spilt
                most = system.max_discharge[step, store]
                self._force(int(self._grid.network(0, node)), min(overflowing, most), pressing=True)
            for row in range(self._rows):
                place = int(self._grid.network(row, node))
                outflow = Limit(system.max_discharge[step + row, store] - overflowing * (row == 0))
                spare, working, last = (Port(place, band, outflow) for band in bands)
                self._priced += [(min(system.end_value[-1, store], price), spare), (price, working)]
                self._last_resort.append(last)
                inflow = Limit(float(system.max_charge[step + row, store]))
                inlets = [_Inlet(place, spaces, kind, inflow) for kind in range(len(spaces))]
                for room, inlet in zip(rooms, inlets, strict=True):
                    room.append(inlet)
                if row == 0:
                    self._of_store += [(store, -1, port) for port in (spare, working, last)]
                    self._of_store += [(store, 1, port) for port in inlets]
        return rooms

    def _local(self, table: Floats) -> list[Port]:
        """A port on each local side, by row and node, where the table is above zero."""
        flat = table.ravel()
        places = np.flatnonzero(flat > 0)
        return [
            Port(2 * place + 1, Limit(amount))
            for place, amount in zip(places.tolist(), flat[places].tolist(), strict=True)
        ]

    def _past_end(self) -> list[Port]:
        """After the run, a place takes whatever the pipes' `end_flow` lets through."""
        first, stop = (2 * row * self._grid.nodes for row in (self._rows, self._grid.rows))
        return [Port(place, Limit(np.inf)) for place in range(first, stop, 2)]


class _Inlet(Port):
    """Fills a tank up to one of several marks. What it lets in counts against them all."""

    __slots__ = ("_other_marks",)

    def __init__(self, place: int, marks: list[Limit], mark: int, rate: Limit) -> None:
        super().__init__(place, marks[mark], rate)
        self._other_marks = marks[:mark] + marks[mark + 1 :]

    def use(self, amount: float) -> None:
        super().use(amount)
        for mark in self._other_marks:
            mark.left -= amount
