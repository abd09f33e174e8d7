"""What the merit-order rule has to work with in one step: heat on offer, and room in stores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner import Forecast, State
from planner._shared import Flags, Floats

from .store_marks import Marks
from .terminals import Indices, Terminals, TerminalUsage
from .time_expanded_network import TimeExpandedNetwork

SUPPORTED_KEYS = {
    "nodes": "demand pumping_cost max_import max_export cooler",
    "units": """node max_heat min_heat cost quadratic_cost fixed_cost on ramp initial_heat
        commit start_cost min_up min_down initially_on efficiency cop power_to_heat""",
    "groups": "units",
    "pipes": "source target capacity delay loss initial_flow end_flow",
    "stores": """node capacity initial loss_per_hour max_charge max_discharge end_level end_value
        min_level""",
}
BLOCKS = 5  # in which a unit with a quadratic cost is offered


@dataclass(frozen=True, kw_only=True)
class StepInputs:
    """What the operator has before them in one step. Row 0 of each table is the real present."""

    grid: TimeExpandedNetwork
    step: int
    state: State
    ahead: Forecast
    may_run: Flags
    due_on: Flags  # by row: where units that are off now are expected to run
    last_sent: Floats
    marks: Marks

    @property
    def rows(self) -> int:
        """How many of the grid's rows lie within the run."""
        return min(self.grid.rows, self.grid.system.steps - self.step)

    @property
    def steps(self) -> slice:
        return slice(self.step, self.step + self.rows)

    def places(self, nodes: Indices) -> Indices:
        """The network sides of these nodes, by row and node."""
        return self.grid.network(np.arange(self.rows)[:, None], nodes)


class PricedOffers(NamedTuple):
    terminals: Indices
    prices: Floats


def cheapest_first(*offers: PricedOffers) -> PricedOffers:
    terminals, prices = map(np.concatenate, zip(*offers, strict=True))
    order = np.argsort(prices, kind="stable")
    return PricedOffers(terminals[order], prices[order])


def positive(terminals: Terminals, places: Indices, amounts: Floats) -> Indices:
    """Add a terminal wherever the amount is above zero."""
    return terminals.add(places[amounts > 0], amounts[amounts > 0])


def arrivals(inputs: StepInputs, terminals: Terminals, fixed: Indices, flows: Floats) -> Indices:
    """Offer the heat that is under way, and that of the `fixed` pipes' given `flows`."""
    grid, system, under_way = inputs.grid, inputs.grid.system, inputs.state.in_transit
    due = np.zeros((grid.rows + 1, len(grid.lag)))
    due[: min(len(under_way), grid.rows)] = under_way[: grid.rows] / system.hours
    kept, expected = 1 - system.pipe_loss[inputs.step], inputs.last_sent.copy()
    expected[fixed] = flows
    due[1, fixed] += flows * kept[fixed]
    # Where the delay was rounded up, a share of this step's flow comes a step early.
    early = np.flatnonzero(grid.lag > system.delay_steps)
    due[grid.lag[early] - 1, early] += ((grid.lag - system.delay_steps) * kept * expected)[early]
    return positive(terminals, inputs.places(system.target), due[: inputs.rows])


class UnitOffers:
    """The units that are on.

    Attributes:
        least_now, least_later: their minimum loads, in this step and in the others.
        above_least: the rest of what they can give, cheapest first.
    """

    def __init__(self, inputs: StepInputs, terminals: Terminals, on: Flags) -> None:
        system, cost = inputs.grid.system, inputs.ahead.cost
        assert cost is not None
        low, high = _reach(inputs, on | ~system.commit | inputs.due_on, inputs.rows)
        places = inputs.places(system.unit_node) + 1
        self.least_now = positive(terminals, places[0], low[0])
        self.least_later = positive(terminals, places[1:], low[1:])

        curvature = system.quadratic_cost[inputs.steps]
        blocks = np.where(curvature != 0, BLOCKS, 1)
        size = (high - low) / blocks
        row, unit, block = np.nonzero(np.arange(BLOCKS) < (blocks * (size > 0))[..., None])
        middle = low[row, unit] + (block + 0.5) * size[row, unit]
        offers = terminals.add(places[row, unit], size[row, unit])
        prices = cost[row, unit] + 2 * curvature[row, unit] * middle
        self.above_least = cheapest_first(PricedOffers(offers, prices))
        self._least, self._owners, self._now = low[0], unit[row == 0], offers[row == 0]

    def heat(self, usage: TerminalUsage) -> Floats:
        """MW from each unit now."""
        heat = self._least.copy()
        np.add.at(heat, self._owners, usage.used[self._now])
        return heat


def standby(inputs: StepInputs, terminals: Terminals, off: Flags) -> tuple[Indices, Indices]:
    """Offer what these units could give if started now. Return them by cost, and terminals."""
    assert inputs.ahead.cost is not None
    order = np.argsort(inputs.ahead.cost[0], kind="stable")
    units = order[off[order]]
    if not len(units):
        return units, units
    most = _reach(inputs, off, 1)[1][0]
    places = inputs.places(inputs.grid.system.unit_node)[0, units] + 1
    return units, terminals.add(places, most[units])


def _reach(inputs: StepInputs, on: Flags, rows: int) -> tuple[Floats, Floats]:
    """By row, the least and the most that each unit can give, ramps included."""
    system, state, steps = inputs.grid.system, inputs.state, slice(inputs.step, inputs.step + rows)
    least, most, runs = system.min_heat[steps], system.max_heat[steps], on & inputs.may_run[:rows]
    lows, highs = least * runs, most * runs
    if np.isfinite(system.step_ramp).any():
        low = high = np.where(state.unit_on, state.unit_heat, 0)  # NaN frees the ramp
        for row in range(rows):
            low = np.minimum(np.fmax(low - system.step_ramp, least[row]), most[row]) * runs[row]
            high = np.maximum(np.fmin(high + system.step_ramp, most[row]), least[row]) * runs[row]
            lows[row], highs[row] = low, high
    return lows, highs


class StoreOffers:
    """What the stores hold, and have room for.

    Attributes:
        overflow: what a shrinking store has to discharge now.
        working, reserve: the heat that is drawn at a price, and that which is kept for shortages.
        to_top, to_high_level, to_target: the room up to each of these marks, by store and row.
    """

    def __init__(self, inputs: StepInputs, terminals: Terminals) -> None:
        system, step = inputs.grid.system, inputs.step
        level = system.retention * inputs.state.store_levels
        self._excess = np.maximum(level - system.store_capacity[step], 0) / system.hours
        level = np.minimum(level, system.store_capacity[step])
        least, target, floor, high_level, capacity, closing, price, left_over = inputs.marks
        spare, reserve = np.maximum(level - high_level, 0) * closing, np.minimum(level, floor)

        # From here on, arrays go by band or mark, then by store and row.
        places = inputs.places(system.store_node).T
        outflow = system.max_discharge[inputs.steps].T.copy()
        # What a shrinking store cannot discharge is spilt.
        self.overflow = positive(terminals, places[:, 0], np.minimum(self._excess, outflow[:, 0]))
        outflow[:, 0] -= self._excess
        places = np.array([places] * 3)
        bands = terminals.limits(
            np.array([spare, level - spare - reserve, reserve - np.minimum(level, least)])
            / system.hours
        )
        outlets = terminals.sharing(places, bands[..., None], terminals.limits(outflow))
        prices = np.empty(outlets[:2].shape)
        prices[0] = np.minimum(np.fmax(system.end_value[-1], left_over), price)[:, None]
        prices[1] = price[:, None]
        by_store = (1, 2, 0)
        self.working = PricedOffers(
            outlets[:2].transpose(by_store).ravel(), prices.transpose(by_store).ravel()
        )
        self.reserve = outlets[2].ravel()

        # What is let in up to one mark counts against them all.
        room = (np.array([capacity, high_level, target]) - level) / system.hours
        marks = terminals.limits(room)[..., None]
        inflow = terminals.limits(system.max_charge[inputs.steps].T)
        inlets = terminals.sharing(places, marks, inflow, marks[[1, 2, 0]], marks[[2, 0, 1]])
        self.to_top, self.to_high_level, self.to_target = inlets
        self._outlets, self._inlets = outlets[..., 0], inlets[..., 0]

    def charging(self, usage: TerminalUsage) -> Floats:
        """MW into each store now."""
        taken, given = usage.used[self._inlets], usage.used[self._outlets]
        return np.vstack([-self._excess, -given, taken]).sum(axis=0)
