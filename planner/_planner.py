"""The planner as its callers see it: set up once, then asked for one window after another."""

from operator import index
from typing import TYPE_CHECKING, Any

from ._model.checks import check_problem, unsupported_keys
from ._model.components import Problem, ProblemError
from ._model.rules import initial_state
from ._paper.settings import METHODS, Schedule
from ._plan import Forecast, Plan, State

if TYPE_CHECKING:
    from ._formulation.window import Window

_METHODS = ("newton", *METHODS)
_COMMITMENTS = ("prices", "exact")


class Planner:
    """Plans windows of a problem, each warm-started from the one before.

    `method` is `newton`, or one of the paper's, which follow `schedule`. `iterations` limits
    each plan. `commitment` is `prices`, or `exact` for a search of at most `time_limit` seconds
    a plan. With `history`, plans record the dual objective at each iteration.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "newton",
        warm_start: bool = True,
        iterations: int | None = None,
        commitment: str = "prices",
        time_limit: float = 60.0,
        schedule: Schedule | None = None,
        history: bool = False,
    ) -> None:
        # numba is slow to import, and describing a problem does not need it.
        from ._balancing import Balancer
        from ._dispatch import Dispatcher
        from ._formulation import layout, window

        check_problem(problem)
        _check_settings(method, iterations, commitment, time_limit)
        if ignored := list(unsupported_keys(problem, layout.SUPPORTED_KEYS)):
            raise ProblemError("\n".join(f"{key}, which no method handles" for key in ignored))
        iterations = None if iterations is None else index(iterations)
        self._problem, self._warm_start, self._history = problem, warm_start, history
        self._system, self._inputs = layout.pack(problem), window
        self._dispatcher = Dispatcher(self._system, iterations if method == "newton" else None)
        self._balancer = Balancer(self._system)
        self._paper = self._committer = None
        if method != "newton":
            from ._paper.method import PaperMethod

            self._paper = PaperMethod(problem, method, schedule, iterations, warm_start)
        elif any(unit.commit for unit in problem.units):
            from ._commitment.committer import Committer

            exact_seconds = time_limit if commitment == "exact" else None
            self._committer = Committer(self._system, self._dispatcher, exact_seconds)

    def __getstate__(self) -> Any:
        from ._copying import pack

        return pack(vars(self))

    def __setstate__(self, packed: Any) -> None:
        from ._copying import unpack

        vars(self).update(unpack(packed))

    def initial_state(self) -> State:
        """The state before the problem's first step."""
        return initial_state(self._problem)

    def plan(
        self,
        first: int = 0,
        steps: int | None = None,
        state: State | None = None,
        forecast: Forecast | None = None,
    ) -> Plan:
        """Plan from step `first`, for so many steps or to the problem's end, if that is sooner.

        `state` is the state before `first`; it may be left out for the problem's first step.
        """
        if state is None:
            if first != 0:
                raise ProblemError(f"a plan from step {first} needs the state before that step")
            state = self.initial_state()
        window = self._window(first, steps, state, forecast)
        if self._paper:
            if window.terminal.end:
                raise ProblemError("a long horizon needs method 'newton'")
            return self._paper.plan(window.first, window.steps, state, forecast)
        if not self._warm_start:
            self._dispatcher.start = None
        if self._committer:
            hours = self._inputs.unit_hours(self._system, state)
            return self._committer.plan(window, hours, self._warm_start, self._history)
        return self._dispatcher.plan(window, self._history)

    def balance(self, plan: Plan, step: int, state: State, actual: Forecast | None = None) -> Plan:
        """Adjust one step of a plan to the true state and to `actual`, a forecast of one row.

        Heat sent or stored is valued at the plan's prices, so the result, a plan of one step,
        covers the deviation by the cheapest means that acts in time.
        """
        if not plan.first <= step < plan.first + len(plan.units):
            last = plan.first + len(plan.units) - 1
            raise ProblemError(f"step {step} is outside the plan's steps, {plan.first} to {last}")
        window = self._window(step, 1, state, actual)
        return self._balancer.balance(plan, window, self._inputs.unit_hours(self._system, state))

    def _window(
        self, first: int, steps: int | None, state: State, forecast: Forecast | None
    ) -> "Window":
        first, total = index(first), len(self._system.hours)
        if not 0 <= first < total:
            raise ProblemError(f"step {first} is outside the problem's steps, 0 to {total - 1}")
        steps = total - first if steps is None else min(index(steps), total - first)
        if steps < 1:
            raise ProblemError(f"a plan needs at least one step, not {steps}")
        return self._inputs.make_window(self._system, first, steps, state, forecast)


def _check_settings(method: str, iterations: int | None, commitment: str, seconds: float) -> None:
    if method not in _METHODS:
        raise ProblemError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
    if commitment not in _COMMITMENTS:
        raise ProblemError(f"commitment must be {' or '.join(_COMMITMENTS)}, not {commitment!r}")
    if iterations is not None and iterations < 1:
        raise ProblemError(f"iterations must be at least 1, not {iterations}")
    if not seconds > 0:
        raise ProblemError(f"time_limit must be positive, not {seconds}")
