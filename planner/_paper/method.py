"""The paper's two methods behind the planner's interface."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from .._model.arrays import ProblemArrays
from .._model.components import Floats, Problem
from .._plan import Forecast, Plan, State
from .._solver.tolerances import BALANCE_TOLERANCE, GAP_TOLERANCE
from .ascent import ObjectiveBounds, ascend, merit_order_prices
from .assumptions import check_assumptions
from .nodes import COOLING, SURPLUS, UNMET
from .settings import Schedule
from .window import PaperWindow

DEFAULT_ITERATIONS = 200

_Given = TypeVar("_Given", State, Forecast)


class PaperMethod:
    """Plans windows of one problem.

    A given number of `iterations` is run in full, unless λ is exactly optimal sooner. Without one,
    a plan stops at the tolerance or after 200.
    """

    def __init__(
        self,
        problem: Problem,
        method: str,
        schedule: Schedule | None = None,
        iterations: int | None = None,
        warm_start: bool = True,
    ) -> None:
        check_assumptions(problem, method)
        self._tables = ProblemArrays(problem)
        self._method = method
        self._schedule = schedule or Schedule()
        self._iterations = iterations or DEFAULT_ITERATIONS
        self._enough = GAP_TOLERANCE if iterations is None else -np.inf
        self._warm_start = warm_start
        self._previous: tuple[int, Floats] | None = None  # a plan's first step, and its λ

    def plan(self, first: int, steps: int, state: State, forecast: Forecast | None = None) -> Plan:
        state, forecast = _with_arrays(state), _with_arrays(forecast or Forecast())
        window = PaperWindow(self._tables, first, steps, state, forecast)
        start = self._start(window, first)
        # A known optimum is that of one window, and would mislead all the later ones.
        schedule = self._schedule if first == 0 else replace(self._schedule, optimum=None)
        bounds, history = ascend(
            window, start, self._method, schedule, self._iterations, self._enough
        )
        if self._warm_start:
            self._previous = first, bounds.multipliers.reshape(window.shape).copy()
        return _as_plan(first, bounds, history)

    def _start(self, window: PaperWindow, first: int) -> Floats:
        """The previous plan's λ where the windows overlap, and the merit order elsewhere."""
        start = merit_order_prices(window).reshape(window.shape)
        if self._previous is not None and (shift := first - self._previous[0]) >= 0:
            overlap = self._previous[1][shift : shift + len(start)]
            start[: len(overlap)] = overlap
        return start.ravel()


def _with_arrays(given: _Given) -> _Given:
    """Callers may give lists or data frames, and flags as 0 and 1."""
    arrays: dict[str, Any] = {
        field.name: np.asarray(table, bool if field.name.endswith(("_on", "_available")) else float)
        for field in fields(given)
        if (table := getattr(given, field.name)) is not None
    }
    return replace(given, **arrays)


def _as_plan(first: int, bounds: ObjectiveBounds, history: Floats) -> Plan:
    window, multipliers = bounds.window, bounds.multipliers
    exchange, flows = bounds.dispatch.exchange, bounds.dispatch.flows
    shape, hours, sources = window.shape, window.step_hours, window.nodes.sources
    outputs = window.nodes.outputs(exchange)
    prices = window.nodes.local_prices(multipliers)
    stores = flows[window.store_arcs]
    stores[-1] += flows[window.end_level_arcs]

    network_error = np.abs(window.imbalance(exchange, flows) / window.hours).max()
    local_error = np.abs(outputs.sum(axis=1) + exchange - window.nodes.demand).max()
    imbalance = float(max(network_error, local_error))
    feasible = imbalance <= BALANCE_TOLERANCE * window.energy_scale / float(hours.min())

    top_cost = sources.linear + 2 * sources.quadratic * sources.most
    unit_margin = window.by_unit(prices[:, None] - top_cost)
    arc_savings = np.maximum(window.arcs.margin(multipliers), 0.0)
    store_savings = arc_savings[window.store_arcs]
    store_savings[-1] = np.where(
        window.short_stores, arc_savings[window.end_level_arcs], store_savings[-1]
    )
    return Plan(
        first=first,
        units=window.by_unit(outputs),
        on=window.on,
        pipes=flows[window.pipe_arcs] / hours,
        stores=stores,
        unmet=outputs[:, UNMET].reshape(shape),
        surplus=flows[window.surplus_arcs] / hours - outputs[:, SURPLUS].reshape(shape),
        cooling=0.0 - outputs[:, COOLING].reshape(shape),
        exchange=exchange.reshape(shape),
        prices=prices.reshape(shape),
        network_prices=multipliers.reshape(shape),
        unit_savings=window.on * np.maximum(unit_margin, 0.0) * hours,
        pipe_savings=window.limited_pipes * arc_savings[window.pipe_arcs] * hours,
        store_savings=store_savings,
        objective=bounds.dispatch.objective,
        lower_bound=bounds.lower,
        gap=bounds.gap,
        imbalance=imbalance,
        feasible=feasible,
        optimal=feasible and bounds.gap <= GAP_TOLERANCE,
        iterations=len(history),
        dual_history=history,
    )
