"""Expected load as a function of outdoor temperature and hour of the week."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .regular_grid import Floats, Indices
from .residuals import Residuals


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandModel:
    """MW = load(S) × exp(sensitivity(S) × (T − S)) × week[hour].

    T is the temperature, and S is T smoothed over `inertia` hours, as buildings feel it.
    """

    inertia: float
    degrees: Floats  # rising values of S, at which the next two are given
    load: Floats
    sensitivity: Floats
    week: Floats  # by local hour, from Monday 00:00
    residuals: Residuals

    def expected(self, temperature: Floats, hours_of_week: Indices, hours: float) -> Floats:
        """MW in each step of `hours`. It depends on no later temperature than the step's own."""
        now, felt = felt_temperature(temperature, self.inertia, hours)
        level = np.exp(np.interp(felt, self.degrees, np.log(self.load)))
        level += self._cold_slope() * np.maximum(self.degrees[0] - felt, 0)
        swing = np.interp(felt, self.degrees, self.sensitivity) * (now - felt)
        return level * np.exp(swing + np.log(self.week)[hours_of_week].mean(axis=1))

    def _cold_slope(self) -> float:
        """MW per degree below the coldest point: that of the curve's colder half."""
        if not (middle := len(self.degrees) // 2):
            return 0.0
        rise = self.load[0] - self.load[middle]
        return max(float(rise / (self.degrees[middle] - self.degrees[0])), 0.0)


def felt_temperature(temperature: Floats, inertia: float, hours: float) -> tuple[Floats, Floats]:
    """Return T, with its gaps held, and S."""
    now = pd.Series(temperature).ffill().bfill()
    felt = now.ewm(alpha=-math.expm1(-hours / inertia), adjust=False).mean()
    return now.to_numpy(), felt.to_numpy()
