"""Savings of stores and delayed pipes on a run that was balanced in real time.

A balanced step looks at one step only, so its multipliers miss what stored or delayed heat is
worth later. That is read here from the prices that came about.
"""

import numpy as np

from .._results import Result
from .facts import AT_LIMIT, at_limit, size, store_retention


def was_balanced(result: Result) -> bool:
    """Whether a run with plans departed from their forecasts."""
    if result.about["command"] != "run" or result.plans.empty:
        return False
    exact = np.allclose(result.forecast, result.demand, rtol=1e-9, atol=0)
    return not exact or "forecasts" in result.about


def delayed_pipe_savings(result: Result) -> dict[str, float]:
    """Whenever a pipe was full, one more MW is bought where it starts and sold on arrival."""
    prices, hours = result.network_prices, result.about["step_hours"]
    steps, full, savings = np.arange(len(prices)), at_limit(result, "pipe"), {}
    for pipe in result.about["topology"]["pipes"]:
        if pipe["delay_hours"] > 0:
            sent = steps[full[pipe["name"]].to_numpy()]
            worth = np.interp(sent + pipe["delay_hours"] / hours, steps, prices[pipe["to"]])
            gain = (1 - pipe.get("mean_loss", 0)) * worth - prices[pipe["from"]].to_numpy()[sent]
            # Losses count too, or chance alone would make a saving.
            savings[pipe["name"]] = max(gain.sum() * hours, 0.0)
    return savings


def store_savings(result: Result) -> dict[str, float]:
    """One more MWh is bought when a store fills, and sold when it next runs empty."""
    capacity, savings = size(result, "store"), {}
    for store in result.about["topology"]["stores"]:
        name, kept = store["name"], store_retention(result, store["name"])
        prices, levels = result.network_prices[store["node"]].to_numpy(), result.stores[name]
        full = (levels >= AT_LIMIT * capacity[name]).to_numpy()
        empty = (levels <= (1 - AT_LIMIT) * capacity[name]).to_numpy()
        gain, held, last = 0.0, 0.0, 0
        for step in np.flatnonzero(full != empty).tolist():
            wanted = float(full[step])
            gain += (held * kept ** (step - last) - wanted) * prices[step]
            held, last = wanted, step
        gain += held * kept ** (len(prices) - 1 - last) * prices[-1]
        savings[name] = max(gain, 0.0)
    return savings
