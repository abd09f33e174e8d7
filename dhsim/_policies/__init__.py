"""Policies: what the operator does, given the state and a forecast."""

from .foresight import PerfectForesight
from .interface import Decision, Policy, Situation
from .merit_order import MeritOrder
from .rolling import (
    PlannedDecision,
    PlanNote,
    RollingPlans,
    Window,
    load_kernels,
    make_planner,
    single_plan,
)
from .system import System, stack

__all__ = [
    "Decision",
    "MeritOrder",
    "PerfectForesight",
    "PlanNote",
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
