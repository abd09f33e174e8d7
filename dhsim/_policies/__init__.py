"""Policies: what the operator does, given the state and a forecast."""

from .interface import Decision, Policy, Situation
from .rolling import PlannedDecision, PlanNote, RollingPlans, Window, make_planner
from .system import System, stack

__all__ = [
    "Decision",
    "PlanNote",
    "PlannedDecision",
    "Policy",
    "RollingPlans",
    "Situation",
    "System",
    "Window",
    "make_planner",
    "stack",
]
