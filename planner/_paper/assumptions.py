"""What the paper's methods can solve, and the refusal of everything else."""

from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from .._problem import Floats, Problem, ProblemError


def table(components: Sequence[object], field: str, steps: int) -> Floats:
    """One field of like components, with a row per step and a column per component."""
    values = np.empty((steps, len(components)))
    for column, component in enumerate(components):
        values[:, column] = getattr(component, field)
    return values


def arrival_steps(hours: Floats, delay: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The steps in which the first and the last of each step's heat arrive; `len(hours)` if later.

    An arc has one head, so the two must be the same.
    """
    edges = np.concatenate([[0.0], np.cumsum(hours)])
    rounding = 1e-7 * hours.min()
    begins = np.searchsorted(edges, edges[:-1] + delay + rounding) - 1
    ends = np.searchsorted(edges, edges[1:] + delay - rounding) - 1
    return begins, ends


def check_assumptions(problem: Problem, method: str) -> None:
    """Raise a ProblemError with a line for each component that the method cannot handle."""
    faults = [
        f"{what}, which method '{method}' cannot handle; use method 'newton'"
        for what in _outside_assumptions(problem)
    ]
    if faults:
        raise ProblemError("\n".join(faults))


def _outside_assumptions(problem: Problem) -> Iterator[str]:
    hours = np.asarray(problem.hours, dtype=float)
    for unit in problem.units:
        adjustable = (np.asarray(unit.on) > 0) & np.greater(unit.max_heat, unit.min_heat)
        if np.any(adjustable & (np.asarray(unit.quadratic_cost) <= 0)):
            yield f"unit {unit.name!r} has a linear cost (its quadratic_cost is 0)"
        if isfinite(unit.ramp):
            yield f"unit {unit.name!r} has a ramp limit"
        if unit.commit:
            yield f"unit {unit.name!r} is switched on and off by the planner (commit)"
    for pipe in problem.pipes:
        if not np.array_equal(*arrival_steps(hours, pipe.delay)):
            yield f"pipe {pipe.name!r} has a delay of {pipe.delay:g} h, not a whole number of steps"
    for store in problem.stores:
        for limit in ("max_charge", "max_discharge"):
            if np.isfinite(getattr(store, limit)).any():
                yield f"store {store.name!r} has a rate limit ({limit})"
