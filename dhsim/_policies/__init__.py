"""Policies: what the operator does, given the state and a forecast."""

from .interface import Decision, Policy, Situation
from .rolling import load_kernels, make_planner

__all__ = ["Decision", "Policy", "Situation", "load_kernels", "make_planner"]
