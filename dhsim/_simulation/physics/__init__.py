"""How heat moves through the network. Each kind of physics is a NetworkModel."""

from ..._errors import InputError
from ..trajectory import Trajectory
from ..world import World
from .energy_flow import EnergyFlow
from .interface import EnergyBalance, NetworkModel

__all__ = ["EnergyBalance", "NetworkModel", "make_network"]


def make_network(world: World, trajectory: Trajectory) -> NetworkModel:
    if world.scenario._details.network.model == "dynamic":
        raise InputError('network.model: "dynamic" is not available; use "steady"')
    return EnergyFlow(world, trajectory)
