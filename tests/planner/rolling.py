"""Carry out plans step by step, with the planner alone."""

import numpy as np

from planner import Forecast, State
from tests.planner.reference import at


def advance(problem, state, plan):
    """The state after the plan's first step."""
    hours, step = np.asarray(problem.hours), plan.first
    ends = np.cumsum(hours[step:])[: len(state.in_transit) + 1]
    begins = np.append(0, ends[:-1])
    in_transit = np.vstack([state.in_transit[1:], np.zeros((1, len(problem.pipes)))])
    for p, pipe in enumerate(problem.pipes):
        loss = pipe.loss[step] if np.ndim(pipe.loss) else pipe.loss
        arriving = np.minimum(ends, pipe.delay + hours[step]) - np.maximum(begins, pipe.delay)
        arriving = np.where(arriving > 1e-9, arriving, 0)[1:]
        in_transit[: len(arriving), p] += plan.pipes[0, p] * (1 - loss) * arriving
    unchanged, following = plan.on[0] == state.unit_on, min(step + 1, len(hours) - 1)
    return State(
        store_levels=plan.stores[0],
        in_transit=in_transit,
        unit_heat=(plan.loads if plan.loads.size else plan.units)[0],
        unit_on=plan.on[0],
        unit_hours=np.where(unchanged, state.unit_hours, 0) + hours[step],
        group_used=np.array(
            [
                (used + flow * hours[step]) * (at(one.period, step) == at(one.period, following))
                for one, used, flow in zip(
                    problem.groups, state.group_used, plan.groups[:1].ravel(), strict=True
                )
            ]
        ),
    )


def rolling_plans(planner, problem, horizon, sigma=0.1, seed=0):
    """Yield (plan, state, forecast) for every step, with forecasts that keep changing."""
    rng, steps = np.random.default_rng(seed), len(problem.hours)
    expected = np.array([np.broadcast_to(node.demand, steps) for node in problem.nodes]).T
    state, deviation = planner.initial_state(), np.zeros(len(problem.nodes))
    for step in range(steps):
        deviation = 0.9 * deviation + 0.44 * sigma * rng.normal(size=deviation.size)
        window = expected[step : step + horizon]
        fading = 0.9 ** np.arange(len(window))[:, None]
        forecast = Forecast(demand=window * np.exp(deviation * fading))
        plan = planner.plan(step, horizon, state, forecast)
        yield plan, state, forecast
        state = advance(problem, state, plan)
