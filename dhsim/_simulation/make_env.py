"""The way to the Gymnasium environment, which works without Gymnasium until it is called."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from .api import Source, loaded

if TYPE_CHECKING:
    import gymnasium


def make_env(scenario: Source) -> "gymnasium.Env":
    """Return a Gymnasium environment, in which each episode is one run of the scenario."""
    if find_spec("gymnasium") is None:
        raise ImportError("make_env needs Gymnasium; install dhsim with its extra `gym`")
    from .environment import HeatEnvironment

    return HeatEnvironment(loaded(scenario))
