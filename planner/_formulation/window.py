"""What a window is planned for: a caller's state and forecast, checked and copied."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import hot_kernel, inner
from .._model.components import Flags, Floats, ProblemError
from .._plan import NO_TERMINAL, Forecast, GuidedForecast, State, Terminal
from .._solver.tolerances import STATE_ROUNDING
from .packed import NO_SLOT, PackedProblem, value_at
from .terminal import TARGET, line

OFF, ON, UNDECIDED = 0, 1, 2

_NO_VALUES = np.zeros((0, 0))
_NO_AMOUNTS = np.zeros(0)
_NO_FLAGS = np.zeros((0, 0), dtype=bool)
_NO_FORECAST = Forecast()
_ERRORS = (
    "",
    "forecast.demand and forecast.network_loss must be finite and not negative",
    "forecast.cost and forecast.mode_cost must be finite",
    "state.store_levels must be finite and not negative",
    "state.in_transit must be finite and not negative",
    "forecast.max_heat must be from 0 to the problem's max_heat",
    "state.group_used must be finite",
)


class Window(NamedTuple):
    """The steps to plan, what is expected in them, and the state before them."""

    first: int
    steps: int
    demand: Floats  # this table and the next five have no rows where the system's values hold
    cost: Floats
    mode_cost: Floats
    max_heat: Floats
    network_loss: Floats
    pipe_available: Flags
    status: NDArray[np.int8]  # of each unit in each step: OFF, ON or UNDECIDED
    store_levels: Floats
    in_transit: Floats
    unit_heat: Floats
    unit_on: Flags
    group_used: Floats
    terminal: Terminal


@inner
def demand_at(system: PackedProblem, window: Window, t: int, n: int) -> float:
    if len(window.demand):
        return window.demand[t, n]
    return value_at(system, system.nodes[n].demand, window.first + t)


@inner
def network_loss_at(system: PackedProblem, window: Window, t: int, n: int) -> float:
    if len(window.network_loss):
        return window.network_loss[t, n]
    return value_at(system, system.nodes[n].network_loss, window.first + t)


@inner
def _load_line(system: PackedProblem, window: Window, t: int, u: int) -> tuple[float, float]:
    """The terminal worth of a slow unit's load, by MW; zeros if it has none in this step."""
    step, loads = window.first + t, window.terminal.loads
    if step + 1 != window.terminal.end or not len(loads) or np.isnan(loads[u, TARGET]):
        return 0.0, 0.0
    return line(system, loads[u], 4 * system.units[u].ramp * system.hours[step])


@inner
def cost_at(system: PackedProblem, window: Window, t: int, u: int) -> float:
    worth = _load_line(system, window, t, u)[0]
    if len(window.cost):
        return window.cost[t, u] - worth
    return value_at(system, system.units[u].cost, window.first + t) - worth


@inner
def quadratic_cost_at(system: PackedProblem, window: Window, t: int, u: int) -> float:
    slope = _load_line(system, window, t, u)[1]
    return value_at(system, system.units[u].quadratic_cost, window.first + t) + slope / 2


@inner
def mode_cost_at(system: PackedProblem, window: Window, t: int, m: int) -> float:
    if len(window.mode_cost):
        return window.mode_cost[t, m]
    return value_at(system, system.modes[m].cost, window.first + t)


@inner
def fixed_cost_at(system: PackedProblem, window: Window, t: int, u: int) -> float:
    """With the idle fuel."""
    unit, step = system.units[u], window.first + t
    fixed = value_at(system, unit.fixed_cost, step)
    if step + 1 == window.terminal.end and len(window.terminal.on_worth):
        fixed -= window.terminal.on_worth[u] / system.hours[step]
    if unit.idle_mode == NO_SLOT:
        return fixed
    idle = value_at(system, unit.idle_fuel, step)
    return fixed + idle * mode_cost_at(system, window, t, unit.idle_mode)


@inner
def load_limits(system: PackedProblem, window: Window, t: int, u: int) -> tuple[float, float]:
    least = value_at(system, system.units[u].min_heat, window.first + t)
    if len(window.max_heat):
        return min(least, window.max_heat[t, u]), window.max_heat[t, u]
    return least, value_at(system, system.units[u].max_heat, window.first + t)


@inner
def capacity_at(system: PackedProblem, window: Window, t: int, p: int) -> float:
    if len(window.pipe_available) and not window.pipe_available[t, p]:
        return 0.0
    return value_at(system, system.pipes[p].capacity, window.first + t)


def _table(name: str, given: Any, shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """A private copy: kernels check no indices, and compile anew for any other layout."""
    table: np.ndarray = np.array(given, dtype=kind, order="C")
    if table.shape != shape:
        raise ProblemError(f"{name} must have shape {shape}, not {table.shape}")
    return table


@hot_kernel
def _prepare(system: PackedProblem, window: Window) -> int:
    """Set each status to the unit's `on`. Returns the index of the first of the _ERRORS."""
    for t in range(window.steps):
        for u in range(len(system.units)):
            window.status[t, u] = value_at(system, system.units[u].on, window.first + t) != 0.0
    for t in range(len(window.demand)):
        for n in range(len(system.nodes)):
            if not 0.0 <= window.demand[t, n] < np.inf:
                return 1
    for t in range(len(window.network_loss)):
        for n in range(len(system.nodes)):
            if not 0.0 <= window.network_loss[t, n] < np.inf:
                return 1
    for t in range(len(window.cost)):
        for u in range(len(system.units)):
            if not abs(window.cost[t, u]) < np.inf:
                return 2
    for t in range(len(window.mode_cost)):
        for m in range(len(system.modes)):
            if not abs(window.mode_cost[t, m]) < np.inf:
                return 2
    for t in range(len(window.max_heat)):
        for u in range(len(system.units)):
            most = value_at(system, system.units[u].max_heat, window.first + t)
            if not 0.0 <= window.max_heat[t, u] <= most:
                return 5
    for used in window.group_used:
        if not abs(used) < np.inf:
            return 6
    rounding = STATE_ROUNDING * system.energy_scale
    for s in range(len(system.stores)):
        if not -rounding <= window.store_levels[s] < np.inf:
            return 3
        window.store_levels[s] = max(window.store_levels[s], 0.0)
    for t in range(len(window.in_transit)):
        for p in range(len(system.pipes)):
            if not -rounding <= window.in_transit[t, p] < np.inf:
                return 4
    return 0


def _terminal(forecast: Forecast, end: int) -> Terminal:
    if not isinstance(forecast, GuidedForecast) or not forecast.terminal.end:
        return NO_TERMINAL
    if forecast.terminal.end != end:
        raise ProblemError("the terminal conditions are those of a window with another end")
    return Terminal(end, *(np.array(table, float, order="C") for table in forecast.terminal[1:]))


def make_window(
    system: PackedProblem, first: int, steps: int, state: State, forecast: Forecast | None
) -> Window:
    """A window in which every unit that may run is ON."""
    units, pipes = len(system.units), len(system.pipes)
    forecast = forecast or _NO_FORECAST
    demand = cost = mode_cost = max_heat = loss = _NO_VALUES
    pipe_available, groups, used = _NO_FLAGS, len(system.groups), _NO_AMOUNTS
    if groups:
        # Those who use no totals need not keep count.
        counts = len(state.group_used) or (system.groups["total_row"] != NO_SLOT).any()
        used = _table("state.group_used", state.group_used if counts else [0] * groups, (groups,))
    if forecast.mode_cost is not None:
        mode_cost = _table("forecast.mode_cost", forecast.mode_cost, (steps, len(system.modes)))
    if forecast.network_loss is not None:
        loss = _table("forecast.network_loss", forecast.network_loss, (steps, len(system.nodes)))
    if forecast.max_heat is not None:
        max_heat = _table("forecast.max_heat", forecast.max_heat, (steps, units))
    if forecast.demand is not None:
        demand = _table("forecast.demand", forecast.demand, (steps, len(system.nodes)))
    if forecast.cost is not None:
        cost = _table("forecast.cost", forecast.cost, (steps, units))
    if forecast.pipe_available is not None:
        shape = (steps, pipes)
        pipe_available = _table("forecast.pipe_available", forecast.pipe_available, shape, bool)
    window = Window(
        first,
        steps,
        demand,
        cost,
        mode_cost,
        max_heat,
        loss,
        pipe_available,
        np.empty((steps, units), np.int8),
        _table("state.store_levels", state.store_levels, (len(system.stores),)),
        _table("state.in_transit", state.in_transit, (len(state.in_transit), pipes)),
        _table("state.unit_heat", state.unit_heat, (units,)),
        _table("state.unit_on", state.unit_on, (units,), bool),
        used,
        _terminal(forecast, first + steps),
    )
    if error := _prepare(system, window):
        raise ProblemError(_ERRORS[error])
    if forecast.unit_available is not None:
        available = _table("forecast.unit_available", forecast.unit_available, (steps, units), bool)
        window.status[...] &= available
    return window


def unit_hours(system: PackedProblem, state: State) -> np.ndarray:
    return _table("state.unit_hours", state.unit_hours, (len(system.units),))
