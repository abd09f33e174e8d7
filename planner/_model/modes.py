"""The modes in which a unit departs from back-pressure operation on its first fuel.

At the load h, its heat is h − c + b and its power `power_to_heat`·h + `power_loss`·c − b.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .components import Unit

IDLE = "idle"  # MW of `idle_fuel`, burnt while it is on
CONDENSING = "condensing"  # c: MW of heat given up for more power
BYPASS = "bypass"  # b: MW of power given up for more heat
FUEL = "fuel:"  # and a name: MW of that fuel, burnt in place of the first


def modes_of(unit: "Unit") -> list[str]:
    has = {
        IDLE: np.any(unit.idle_fuel),
        CONDENSING: unit.power_loss is not None,
        BYPASS: np.any(unit.bypass),
    }
    return [mode for mode in has if has[mode]] + [FUEL + name for name in unit.fuel or ()][1:]
