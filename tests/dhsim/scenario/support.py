"""A small sound scenario for tests to change."""

import tomllib

import pytest

from dhsim._errors import InputError
from dhsim._scenario import load

BASE = """
format = 1

[time]
duration = "4h"

[nodes.town]
demand = 10

[nodes.plant]

[units.boiler]
node = "plant"
max_heat = 20
cost = 30

[pipes.main]
from = "plant"
to = "town"

[stores.tank]
node = "town"
capacity = 5
"""


def write(path, text=BASE):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def changed(overrides):
    return load(tomllib.loads(BASE), overrides)


def problems(source, overrides=None):
    with pytest.raises(InputError) as caught:
        load(source, overrides)
    return list(caught.value.problems)


def refused(overrides):
    return problems(tomllib.loads(BASE), overrides)
