"""What goes into one planning call, and what comes out.

Tables have a row per step and a column per component, in the problem's order.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ._model.components import Flags, Floats


def _empty(dimensions: int) -> Any:
    return field(default_factory=lambda: np.zeros((0,) * dimensions))


@dataclass(kw_only=True, eq=False)
class State:
    """Everything that the past hands to the next step."""

    store_levels: Floats  # MWh
    in_transit: Floats  # MWh, net of losses, that each pipe delivers in each coming step
    unit_heat: Floats  # MW of load in the step before; NaN where unknown, which frees the ramp
    unit_on: Flags  # in the step before
    unit_hours: Floats  # for how long each unit has been on, or off; inf for "long"
    group_used: Floats = _empty(1)  # MWh or tonnes, so far in the coming step's period


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """What to expect in a window in place of the problem's own values. None keeps those."""

    demand: Floats | None = None  # MW, by node
    cost: Floats | None = None  # α¹, by unit
    unit_available: Flags | None = None  # False forces a unit off, whatever its minimum up time
    pipe_available: Flags | None = None  # False stops a pipe from taking in heat
    mode_cost: Floats | None = None  # by entry of `Problem.modes`
    max_heat: Floats | None = None  # MW, by unit: less than the problem's in a partial outage
    network_loss: Floats | None = None  # MW, by node


class Terminal(NamedTuple):
    """From a longer plan: pairs of a target and a worth, on the last axis. NaN is no target."""

    end: int  # the step before which these hold; 0 for none at all
    stores: Floats  # MWh
    pipes: Floats  # MW sent, in the last step, the one before, and so on
    loads: Floats  # MW
    groups: Floats  # what its period has come to
    on_worth: Floats  # by unit: of being on in the last step
    start_costs: Floats  # by step, back from the last, and unit: on top of `start_cost`


NO_TERMINAL = Terminal(0, *(np.zeros((0,) * axes) for axes in (2, 3, 2, 2, 1, 2)))


@dataclass(frozen=True, kw_only=True, eq=False)
class GuidedForecast(Forecast):
    terminal: Terminal


@dataclass(kw_only=True, eq=False)
class Plan:
    """A dispatch, its prices, and a certificate of how far it can be from the optimum."""

    first: int  # the problem's step that row 0 describes
    units: Floats  # MW
    on: Flags
    pipes: Floats  # MW sent
    stores: Floats  # MWh at the step's end
    unmet: Floats  # MW, by node
    surplus: Floats
    cooling: Floats
    exchange: Floats  # q_S
    prices: Floats  # per MWh on the local side
    network_prices: Floats  # λ
    unit_savings: Floats  # what one more MW of `max_heat` in this step would save
    pipe_savings: Floats  # ... one more MW of `capacity`
    store_savings: Floats  # ... one more MWh of `capacity`
    objective: float  # costs, penalties and terminal conditions
    lower_bound: float  # no plan has a lower objective: the dual function Φ of (10)
    gap: float  # objective less lower bound, relative to the objective
    imbalance: float  # the largest error in any balance, MW
    feasible: bool  # the balances hold to the tolerance, so the plan can be carried out
    optimal: bool  # feasible, and the gap is within the tolerance
    iterations: int
    dual_history: Floats  # Φ at each iteration; empty unless it was asked for
    # The paper's methods leave these five empty.
    loads: Floats = _empty(2)  # MW, by unit
    modes: Floats = _empty(2)  # MW, by entry of `Problem.modes`
    groups: Floats = _empty(2)  # MW, or tonnes an hour
    group_savings: Floats = _empty(2)  # what one more MW of `max` in this step would save
    total_prices: Floats = _empty(2)  # the shadow price of the period's total, per MWh or tonne
    group_excess: float = 0.0  # MWh and tonnes by which minimum loads break the groups' limits
    # The multipliers of ramps and of stores' own rows, for real-time balancing.
    _ramp_prices: Floats | None = field(default=None, repr=False)
    _store_prices: Floats | None = field(default=None, repr=False)
    _terminal: Terminal = field(default=NO_TERMINAL, repr=False)
