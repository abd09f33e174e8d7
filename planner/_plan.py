"""What goes into one planning call, and what comes out.

Tables have a row per step and a column per component, in the problem's order.
"""

from dataclasses import dataclass, field

from ._model.components import Flags, Floats


@dataclass(kw_only=True, eq=False)
class State:
    """Everything that the past hands to the next step."""

    store_levels: Floats  # MWh
    in_transit: Floats  # MWh, net of losses, that each pipe delivers in each coming step
    unit_heat: Floats  # MW in the step before; NaN where unknown, which frees the ramp
    unit_on: Flags  # in the step before
    unit_hours: Floats  # for how long each unit has been on, or off; inf for "long"


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """What to expect in a window in place of the problem's own values. None keeps those."""

    demand: Floats | None = None  # MW, by node
    cost: Floats | None = None  # α¹, by unit
    unit_available: Flags | None = None  # False forces a unit off, whatever its minimum up time
    pipe_available: Flags | None = None  # False stops a pipe from taking in heat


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
    # The multipliers of ramps and of stores' own rows, for real-time balancing.
    _ramp_prices: Floats | None = field(default=None, repr=False)
    _store_prices: Floats | None = field(default=None, repr=False)
