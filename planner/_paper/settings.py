"""The settings of the paper's methods. Kept apart, so that importing them is cheap."""

from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real

from .._model.components import ProblemError

METHODS = ("projection", "subgradient")  # the paper's Method 1 and Method 2
_LEAST_COUNTS = {
    "plain_iterations": 0,
    "substitution_from": 0,
    "substitute_after": 1,
    "halve_after": 1,
    "recover_every": 1,
}


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """When `projection` changes phase, and how it and `subgradient` choose their steps.

    The defaults are those of the paper's section 5, where it gives one.
    """

    plain_iterations: int = 10  # subgradient steps (15) before the projection starts
    substitution_from: int = 100  # the first iteration that substitutes non-binding arcs
    epsilon: float = 0.5  # per MWh: an arc with |λ − ηλ′| below this looks non-binding
    optimum: float | None = None  # Φ* of (19) for a plan from step 0; else the best plan found
    substitute_after: int = 3  # iterations in a row for which an arc must look non-binding
    halve_after: int = 3  # iterations in a row in which Φ fails to rise before ξ is halved
    recover_every: int = 25  # iterations between searches for a better feasible plan

    def __post_init__(self) -> None:
        errors = [
            f"{name} must be a whole number, at least {least}, not {value!r}"
            for name, least in _LEAST_COUNTS.items()
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least
        ]
        if not (_is_finite(self.epsilon) and self.epsilon > 0):
            errors.append(f"epsilon must be a number above 0, not {self.epsilon!r}")
        if self.optimum is not None and not _is_finite(self.optimum):
            errors.append(f"optimum must be a finite number, not {self.optimum!r}")
        if errors:
            raise ProblemError("\n".join(f"schedule: {error}" for error in errors))


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and isfinite(value)
