"""Terminal conditions from a longer plan, in place of `end_level`, `end_value` and `end_flow`.

Each is a target, and the worth of one more MWh there. That worth falls as the amount rises, since
a target alone is brittle under forecast errors, and a price alone fills or empties a store.
"""

from .._jit import inner
from .._model.components import Floats
from .packed import PackedProblem

TARGET, WORTH = range(2)
_LEAST_SLOPE = 0.1  # of a typical price, over the whole size


@inner
def line(system: PackedProblem, pair: Floats, size: float) -> tuple[float, float]:
    """The worth of the first MWh, and by how much it falls with each. Customers come first."""
    worth = min(max(pair[WORTH], -system.surplus_penalty / 4), system.shortfall_price / 2)
    slope = max(abs(worth), _LEAST_SLOPE * system.price_scale) / max(
        size, 1e-6 * system.energy_scale
    )
    return worth + slope * pair[TARGET], slope
