"""What the paper's methods can solve, and the refusal of everything else."""

from collections.abc import Iterator

import numpy as np

from .._model.checks import unsupported_keys
from .._model.components import Problem, ProblemError
from .._model.rules import arrival_span, step_edges

SUPPORTED_KEYS = {
    "nodes": "demand pumping_cost max_import max_export cooler",
    # Those on the second line only matter together with keys that are refused.
    "units": """node max_heat min_heat cost quadratic_cost fixed_cost on
        initial_heat initially_on efficiency cop power_to_heat""",
    "groups": "units period",
    "pipes": "source target capacity delay loss initial_flow end_flow",
    "stores": "node capacity initial loss_per_hour end_level end_value",
}


def check_assumptions(problem: Problem, method: str) -> None:
    """Raise a ProblemError with a line for each thing that the method cannot handle."""
    advice = f"which method '{method}' cannot handle; use method 'newton'"
    if errors := [f"{what}, {advice}" for what in _outside_assumptions(problem)]:
        raise ProblemError("\n".join(errors))


def _outside_assumptions(problem: Problem) -> Iterator[str]:
    for unit in problem.units:
        adjustable = (np.asarray(unit.on) > 0) & np.greater(unit.max_heat, unit.min_heat)
        if np.any(adjustable & (np.asarray(unit.quadratic_cost) <= 0)):
            yield f"unit {unit.name!r} has a linear cost (its quadratic_cost is 0)"
    yield from unsupported_keys(problem, SUPPORTED_KEYS)
    clock = step_edges(problem.hours)
    for pipe in problem.pipes:
        if not np.array_equal(*arrival_span(clock, pipe.delay)):  # an arc has one head
            yield f"pipe {pipe.name!r} has a delay of {pipe.delay:g} h, not a whole number of steps"
