"""Between which loads each unit can run, in MW, from the present step on."""

import numpy as np

from planner import Forecast, State
from planner._shared import Flags, Floats, ProblemArrays

BLOCKS = 5  # in which a unit with a quadratic cost is offered


def bounds(system: ProblemArrays, step: int, ahead: Forecast, rows: int) -> tuple[Floats, Floats]:
    """By row, the lowest and highest load while on, partial outages included."""
    least = system.min_heat[step : step + rows]
    if ahead.max_heat is None:
        return least, system.max_heat[step : step + rows]
    return np.minimum(least, ahead.max_heat[:rows]), ahead.max_heat[:rows]


def reach(
    system: ProblemArrays, step: int, state: State, ahead: Forecast, runs: Flags
) -> tuple[Floats, Floats]:
    """For each row of `runs`, the lowest and highest load, ramps included."""
    least, most = bounds(system, step, ahead, len(runs))
    lows, highs = least * runs, most * runs
    if np.isfinite(system.step_ramp).any():
        low = high = np.where(state.unit_on, state.unit_heat, 0)  # NaN frees the ramp
        for row in range(len(runs)):
            low = np.minimum(np.fmax(low - system.step_ramp, least[row]), most[row]) * runs[row]
            high = np.maximum(np.fmin(high + system.step_ramp, most[row]), least[row]) * runs[row]
            lows[row], highs[row] = low, high
    return lows, highs
