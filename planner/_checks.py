"""Refuse a malformed problem, naming every fault."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from math import inf

import numpy as np

from ._problem import Node, Pipe, Problem, ProblemError, Store, Unit

_NODE_KEYS = {"node", "source", "target"}
_SIGNED = {"cost", "fixed_cost", "end_value"}
_UNLIMITED = {"max_import", "max_export", "cooler", "ramp", "max_charge", "max_discharge"}
_SHARES = {"loss", "loss_per_hour"}


def check_problem(problem: Problem) -> None:
    """Raise a ProblemError that lists whatever is wrong."""
    faults = list(_faults(problem))
    if faults:
        raise ProblemError("\n".join(faults))


def _faults(problem: Problem) -> Iterator[str]:
    hours = np.asarray(problem.hours, dtype=float)
    if hours.ndim != 1 or hours.size == 0 or not np.all((hours > 0) & (hours < inf)):
        yield "hours must list a positive length for each step"
        return
    if not problem.nodes:
        yield "a problem needs at least one node"
    for key in ("unmet_penalty", "surplus_penalty"):
        if not 0 <= getattr(problem, key) < inf:
            yield f"{key} must be finite and not negative, not {getattr(problem, key)}"
    node_names = {node.name for node in problem.nodes}
    for group in (problem.nodes, problem.units, problem.pipes, problem.stores):
        uses = Counter(part.name for part in group)
        for part in group:
            label = f"{type(part).__name__.lower()} {part.name!r}"
            if uses[part.name] > 1:
                yield f"{label}: the name is used more than once"
            for fault in _part_faults(part, hours.size, node_names):
                yield f"{label}: {fault}"


def _part_faults(part: Node | Unit | Pipe | Store, steps: int, nodes: set[str]) -> Iterator[str]:
    sound = True
    for field in fields(part):
        key, given = field.name, getattr(part, field.name)
        if key == "name" or given is None:
            continue
        if key in _NODE_KEYS:
            fault = None if given in nodes else f"names no node: {given!r}"
        else:
            unlimited = key in _UNLIMITED or (key == "capacity" and isinstance(part, Pipe))
            shapes = [(), (steps,)] if "Sequence" in str(field.type) else [()]
            fault = _value_fault(key, np.asarray(given, dtype=float), shapes, unlimited)
        if fault:
            sound = False
            yield f"{key} {fault}"
    if sound and isinstance(part, Unit):
        if np.any(np.greater(part.min_heat, part.max_heat) & np.equal(part.on, 1)):
            yield "min_heat is above max_heat while the unit may be on"
        if not part.commit and (part.start_cost or part.min_up or part.min_down):
            yield "start_cost, min_up and min_down need commit=True"


def _value_fault(key: str, value: np.ndarray, shapes: list, unlimited: bool) -> str | None:
    if value.shape not in shapes:
        per_step = f", or one for each of the {shapes[-1][0]} steps" if shapes[-1] else ""
        return f"must be one number{per_step}, not of shape {value.shape}"
    least, most = (float(value), float(value)) if not value.shape else (value.min(), value.max())
    if not (least > -inf and (most < inf or unlimited)):
        return "must be finite"
    if least < 0 and key not in _SIGNED:
        return f"must not be negative, but is {least}"
    if key in _SHARES and most > 1:
        return f"is a share, at most 1, but is {most}"
    if key == "on" and not np.all((value == 0) | (value == 1)):
        return "must be 0 or 1"
    return None
