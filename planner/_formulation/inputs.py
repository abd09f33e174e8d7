"""Check a caller's state and forecast, and put them in the form that the kernels take."""

from typing import Any

import numpy as np

from .._jit import hot_kernel
from .._plan import Forecast, State
from .._problem import ProblemError
from .build import Window
from .layout import PackedProblem, value_at

_NO_VALUES = np.zeros((0, 0))
_NO_FLAGS = np.zeros((0, 0), dtype=bool)
_NO_FORECAST = Forecast()
_FAULTS = (
    "",
    "forecast.demand must be finite and not negative",
    "forecast.cost must be finite",
    "state.store_levels must be finite and not negative",
    "state.in_transit must be finite and not negative",
)


def _table(name: str, given: Any, shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """A private copy: kernels check no indices, and compile anew for any other layout."""
    table: np.ndarray = np.array(given, dtype=kind, order="C")
    if table.shape != shape:
        raise ProblemError(f"{name} must have shape {shape}, not {table.shape}")
    return table


@hot_kernel
def _prepare(system: PackedProblem, window: Window) -> int:
    """Set each status to the unit's `on`. Returns the index of the first of the _FAULTS."""
    for t in range(window.steps):
        for u in range(len(system.units)):
            window.status[t, u] = value_at(system, system.units[u].on, window.first + t) != 0.0
    for t in range(len(window.demand)):
        for n in range(len(system.nodes)):
            if not 0.0 <= window.demand[t, n] < np.inf:
                return 1
    for t in range(len(window.cost)):
        for u in range(len(system.units)):
            if not abs(window.cost[t, u]) < np.inf:
                return 2
    rounding = 1e-7 * system.energy_scale
    for s in range(len(system.stores)):
        if not -rounding <= window.store_levels[s] < np.inf:
            return 3
        window.store_levels[s] = max(window.store_levels[s], 0.0)
    for t in range(len(window.in_transit)):
        for p in range(len(system.pipes)):
            if not -rounding <= window.in_transit[t, p] < np.inf:
                return 4
    return 0


def make_window(
    system: PackedProblem, first: int, steps: int, state: State, forecast: Forecast | None
) -> Window:
    """A window in which every unit that may run is ON."""
    units, pipes = len(system.units), len(system.pipes)
    forecast = forecast or _NO_FORECAST
    demand, cost, pipe_available = _NO_VALUES, _NO_VALUES, _NO_FLAGS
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
        pipe_available,
        np.empty((steps, units), np.int8),
        _table("state.store_levels", state.store_levels, (len(system.stores),)),
        _table("state.in_transit", state.in_transit, (len(state.in_transit), pipes)),
        _table("state.unit_heat", state.unit_heat, (units,)),
        _table("state.unit_on", state.unit_on, (units,), bool),
    )
    if fault := _prepare(system, window):
        raise ProblemError(_FAULTS[fault])
    if forecast.unit_available is not None:
        shape = (steps, units)
        window.status[...] &= _table(
            "forecast.unit_available", forecast.unit_available, shape, bool
        )
    return window


def unit_hours(system: PackedProblem, state: State) -> np.ndarray:
    return _table("state.unit_hours", state.unit_hours, (len(system.units),))
