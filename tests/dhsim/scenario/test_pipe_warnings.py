"""How pipes with a length and heat pumps are described, and which slips get a warning."""

import pytest

from dhsim._scenario import describe
from tests.dhsim.scenario.support import changed

MAIN = {"pipes.main.length": "10km", "pipes.main.dn": 300}
PUMP = {"node": "plant", "max_heat": 5, "carnot_efficiency": 0.5, "source_temperature": 10}
WITH_PUMP = {"units.pump": PUMP, "market.electricity": 50}
# The main loses 0.413 × 10,000 × (80 + 45 − 2 × 8) W = 0.45 MW.
MUST_RUN = {"stores.tank.remove": True, "units.boiler.min_heat": 10.4}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pipes.main.length": 10}, 'write "10km"'),
        ({"pipes.main.length": "10000km"}, "more than the demand"),
        ({"pipes.main.heat_loss": 25, "pipes.main.length": 900}, "if it is W per metre"),
        ({"nodes.town.min_supply_temperature": 85}, "5 K above"),
        ({"units.boiler.max_heat": 6.8, "stores.tank.remove": True}, "with the pipes' losses"),
        (MUST_RUN | {"units.boiler.min_heat": 10.5}, "minimum loads exceed"),
        (WITH_PUMP | {"units.pump.carnot_efficiency": 0.05}, "carnot_efficiency: gives a COP"),
    ],
)
def test_slips_get_one_warning(keys, words):
    (warning,) = changed(MAIN | keys).warnings
    assert words in warning


@pytest.mark.parametrize(
    "keys",
    [
        MAIN | {"pipes.main.length": "10m"},
        MAIN | {"pipes.main.length": 12, "pipes.main.dn": 25},
        MAIN | MUST_RUN,
        MAIN | WITH_PUMP,
        {"pipes.main.delay": "2h", "pipes.main.initial_flow": 10},
    ],
)
def test_sound_pipes_get_none(keys):
    assert changed(keys).warnings == ()


def test_description():
    text = describe(changed(MAIN | WITH_PUMP | {"pipes.main.both_ways": True}))
    assert {" ".join(line.split()) for line in text.splitlines()} >= {
        "Water supply 80 °C, return 45 °C, ground 8 °C",
        "Network 10 km in the steady model, losing about 1.801 MWh",
        "main plant town, and back 10,000 300 312.7 27.45 450.2",
        "pump 0.5 10 80 2.522",
    }
    assert "delay" not in text
