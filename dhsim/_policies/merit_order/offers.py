"""What the merit-order rule has to work with in one step: heat on offer, and room in stores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner import Forecast, State
from planner._shared import Flags, Floats

from .plants.obligations import Obligations
from .store_marks import Marks
from .terminals import Indices, Terminals, TerminalUsage
from .time_expanded_network import TimeExpandedNetwork
from .unit_range import BLOCKS, reach

SUPPORTED_KEYS = {
    "nodes": "demand pumping_cost max_import max_export cooler network_loss",
    "units": """node max_heat min_heat cost quadratic_cost fixed_cost on ramp initial_heat
        commit start_cost min_up min_down initially_on
        fuel efficiency idle_fuel cop power_to_heat power_loss bypass""",
    "groups": "units of fuel max max_total min_total shortfall_price period",
    "pipes": "source target capacity delay loss initial_flow end_flow",
    "stores": """node capacity initial loss_per_hour max_charge max_discharge end_level end_value
        min_level reserve""",
}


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
    obligations: Obligations | None  # only where units have modes, or groups have limits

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

    def reach(self, runs: Flags) -> tuple[Floats, Floats]:
        """For each row of `runs`, the lowest and highest load of each unit."""
        return reach(self.grid.system, self.step, self.state, self.ahead, runs)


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
        off, standby: the startable units by cost, and what they could give if started now.
        held_back: limits, and the MW more that they allow in a shortage.
    """

    held_back = np.empty(0, dtype=np.intp), np.empty(0)

    def __init__(
        self, inputs: StepInputs, terminals: Terminals, on: Flags, startable: Flags
    ) -> None:
        system, cost = inputs.grid.system, inputs.ahead.cost
        assert cost is not None
        low, high = inputs.reach(
            (on | ~system.commit | inputs.due_on) & inputs.may_run[: inputs.rows]
        )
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

        order = np.argsort(cost[0], kind="stable")
        self.off = self.standby = order[startable[order]]
        if len(self.off):
            most = inputs.reach(startable[None])[1][0]
            self.standby = terminals.add(places[0, self.off], most[self.off])

    def operation(self, usage: TerminalUsage) -> tuple[Floats, Floats | None]:
        """MW from each unit now, and in each mode."""
        heat = self._least.copy()
        np.add.at(heat, self._owners, usage.used[self._now])
        return heat, None


class StoreOffers:
    """What the stores hold, and have room for.

    Attributes:
        overflow: what a shrinking store has to discharge now.
        working: the heat that is drawn at a price.
        margin, reserve: that which is drawn to save a start, and only to save unmet heat.
        to_top, to_high_level, to_target: the room up to each of these marks, by store and row.
    """

    def __init__(self, inputs: StepInputs, terminals: Terminals) -> None:
        system, step = inputs.grid.system, inputs.step
        level = system.retention * inputs.state.store_levels
        self._excess = np.maximum(level - system.store_capacity[step], 0) / system.hours
        level = np.minimum(level, system.store_capacity[step])
        least, kept, target, floor, high_level, capacity, closing, price, left_over = inputs.marks
        spare = np.maximum(level - high_level, 0) * closing
        low, lower, lowest = np.minimum(level, (floor, kept, least))

        # From here on, arrays go by band or mark, then by store and row.
        places = inputs.places(system.store_node).T
        outflow = system.max_discharge[inputs.steps].T.copy()
        # What a shrinking store cannot discharge is spilt.
        self.overflow = positive(terminals, places[:, 0], np.minimum(self._excess, outflow[:, 0]))
        outflow[:, 0] -= self._excess
        places = np.array([places] * 4)
        bands = np.array([spare, level - spare - low, low - lower, lower - lowest])
        bands = terminals.limits(bands / system.hours)
        outlets = terminals.sharing(places, bands[..., None], terminals.limits(outflow))
        prices = np.empty(outlets[:2].shape)
        prices[0] = np.minimum(np.fmax(system.end_value[-1], left_over), price)[:, None]
        prices[1] = price[:, None]
        by_store = (1, 2, 0)
        self.working = PricedOffers(
            outlets[:2].transpose(by_store).ravel(), prices.transpose(by_store).ravel()
        )
        self.margin, self.reserve = outlets[2].ravel(), outlets[3, lower > lowest].ravel()

        # What is let in up to one mark counts against them all.
        room = (np.array([capacity, high_level, target]) - level) / system.hours
        marks = terminals.limits(room)[..., None]
        inflow = terminals.limits(system.max_charge[inputs.steps].T)
        inlets = terminals.sharing(places[:3], marks, inflow, marks[[1, 2, 0]], marks[[2, 0, 1]])
        self.to_top, self.to_high_level, self.to_target = inlets
        self._outlets, self._inlets = outlets[..., 0], inlets[..., 0]

    def charging(self, usage: TerminalUsage) -> Floats:
        """MW into each store now."""
        taken, given = usage.used[self._inlets], usage.used[self._outlets]
        return np.vstack([-self._excess, -given, taken]).sum(axis=0)
