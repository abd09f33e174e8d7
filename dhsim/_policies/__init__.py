"""Policies: what the operator does, given the state and a forecast."""

from .foresight import PerfectForesight
from .interface import Decision, Policy, Situation
from .merit_order import MeritOrder
from .rolling import (
    PlannedDecision,
    RollingPlans,
    Window,
    load_kernels,
    make_planner,
    single_plan,
)
from .system import Flags, System, stack

__all__ = [
    "Decision",
    "Flags",
    "MeritOrder",
    "PerfectForesight",
    "PlannedDecision",
    "Policy",
    "RollingPlans",
    "Situation",
    "System",
    "Window",
    "load_kernels",
    "make_planner",
    "single_plan",
    "stack",
]
