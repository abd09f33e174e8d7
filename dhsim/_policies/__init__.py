"""Policies: what the operator does, given the state and a forecast."""

from .foresight import PerfectForesight
from .interface import Decision, Policy, Situation
from .merit_order.policy import MeritOrder
from .rolling import (
    PlanCall,
    PlannedDecision,
    RollingPlans,
    load_kernels,
    make_planner,
    single_plan,
)

__all__ = [
    "Decision",
    "MeritOrder",
    "PerfectForesight",
    "PlanCall",
    "PlannedDecision",
    "Policy",
    "RollingPlans",
    "Situation",
    "load_kernels",
    "make_planner",
    "single_plan",
]
