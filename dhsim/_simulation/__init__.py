"""The closed loop of world, operator and network, and its checks and results."""

from .api import plan, record_windows, run, simulate
from .as_of import plan_as_of
from .make_env import make_env
from .regret_bound import heat_left, hindsight_bound, is_random
from .stepping import Simulation

__all__ = [
    "Simulation",
    "heat_left",
    "hindsight_bound",
    "is_random",
    "make_env",
    "plan",
    "plan_as_of",
    "record_windows",
    "run",
    "simulate",
]
