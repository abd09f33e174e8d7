"""The closed loop of world, operator and network, and its checks and results."""

from .api import plan, record_windows, run, simulate
from .as_of import plan_as_of
from .regret_bound import heat_left, hindsight_bound, is_random

__all__ = [
    "heat_left",
    "hindsight_bound",
    "is_random",
    "plan",
    "plan_as_of",
    "record_windows",
    "run",
    "simulate",
]
