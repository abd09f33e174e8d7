"""The paper's physics: heat flows with a delay, and loses a share on the way."""

import numpy as np
from numpy.typing import ArrayLike

from planner import State
from planner._shared import Floats, rules

from ..._errors import RunError
from ..._policies import Decision
from ..trajectory import Trajectory
from ..world import World
from .energy_balance import check_energy_balance
from .interface import EnergyBalance


class EnergyFlow:
    def __init__(self, world: World, trajectory: Trajectory) -> None:
        self._world = world
        self._system = system = world.system
        self.state = self._opening = rules.initial_state(system.problem)
        self.trajectory = trajectory

        # A delay of 1.25 steps delivers 75 % in row 1 and 25 % in row 2. The state's rows are
        # cut at the run's length; heat due later than that waits in the last row.
        last_row = len(self.state.in_transit)
        whole = np.floor(system.delay_steps)
        self._late_share = system.delay_steps - whole
        pipes = np.arange(len(whole))
        self._early = np.minimum(whole, last_row).astype(np.intp), pipes
        self._late = np.minimum(whole + 1, last_row).astype(np.intp), pipes

    def audit(self) -> EnergyBalance:
        return check_energy_balance(self._world, self.trajectory, self._opening, self.state)

    def advance(self, step: int, decision: Decision) -> None:
        """Carry out one step."""
        system, trajectory, state = self._system, self.trajectory, self.state
        heat = trajectory.units[step] = self._vector(decision.units, "units", "unit")
        sent = trajectory.pipes[step] = self._vector(decision.pipes, "pipes", "pipe")
        charging = trajectory.charging[step] = self._vector(decision.charging, "charging", "store")
        on = trajectory.on[step] = self._switches(step, decision, heat)
        loads, used = self._meter_units(step, decision, heat, on)

        arrivals, in_transit = self._move_along_pipes(step, sent)
        levels = system.retention * state.store_levels + charging * system.hours
        # This only takes off rounding: the audit fails if it takes off more.
        levels = np.minimum(np.maximum(levels, 0), system.store_capacity[step])
        trajectory.stores[step] = levels

        network_side = -self._by_node(system.store_node, charging)
        if len(sent):
            delivered = self._by_node(system.target, arrivals)
            network_side += delivered - self._by_node(system.source, sent)
        local_side = self._by_node(system.unit_node, heat) - self._world.demand[step]
        self._settle_nodes(step, decision, network_side, local_side)

        self.state = State(
            store_levels=levels,
            in_transit=in_transit,
            unit_heat=loads,
            unit_on=on,
            unit_hours=np.where(on == state.unit_on, state.unit_hours, 0) + system.hours,
            group_used=used,
        )

    def _meter_units(
        self, step: int, decision: Decision, heat: Floats, on: np.ndarray
    ) -> tuple[Floats, Floats]:
        """Return the units' loads, and what the groups have used of the next step's period."""
        system, trajectory, meter = self._system, self.trajectory, self._world.meter
        loads, modes, used = heat, trajectory.modes[step], self.state.group_used
        if system.modes:
            modes[:] = self._vector(decision.modes, "modes", "mode")
            meter.set_idle_fuel(step, on, modes)
            loads = trajectory.loads[step] = meter.loads(heat, modes)
        if len(used):
            amounts = trajectory.groups[step] = meter.by_group(step, loads, modes)
            goes_on = system.period[step] == system.period[min(step + 1, system.steps - 1)]
            used = (used + amounts * system.hours) * goes_on
        return loads, used

    def _switches(self, step: int, decision: Decision, heat: Floats) -> np.ndarray:
        if decision.on is not None:
            return self._vector(decision.on, "on", "unit") > 0.5
        return self._world.may_run(step) & (~self._system.commit | (heat > 0))

    def _move_along_pipes(self, step: int, sent: Floats) -> tuple[Floats, Floats]:
        """Return the MW that each pipe delivers now, and the MWh due in each later step."""
        system, before = self._system, self.state.in_transit
        if not len(sent):
            return sent, before
        energy = sent * (1 - system.pipe_loss[step]) * system.hours
        late = energy * self._late_share
        due = np.zeros((len(before) + 1, len(sent)))
        due[:-1] = before
        due[self._early] += energy - late
        due[self._late] += late
        return due[0] / system.hours, due[1:]

    def _settle_nodes(
        self, step: int, decision: Decision, network_side: Floats, local_side: Floats
    ) -> None:
        """Close balances (4) and (6), given the MW to spare on each side before any exchange."""
        system, trajectory = self._system, self.trajectory
        loss = self._world.network_loss[step] if trajectory.network_losses.size else None
        if decision.exchange is None:
            useful = np.clip(system.cooler[step] - local_side, 0, system.max_import[step])
            heat = network_side + local_side + self._world.demand[step]
            lost = 0.0 if loss is None else np.clip(heat, 0, loss)
            exchange = np.minimum(network_side - lost, useful)
        else:
            exchange = self._vector(decision.exchange, "exchange", "node")
        trajectory.exchange[step] = exchange
        network_side, local_side = network_side - exchange, local_side + exchange
        if loss is not None:
            lost = trajectory.network_losses[step] = np.minimum(
                self._beyond_rounding(network_side), loss
            )
            network_side -= lost
        if not np.count_nonzero(np.maximum(network_side, np.abs(local_side)) > system.tolerance):
            return  # as in most steps
        # Heat that is sent but was never made shows in no slack, so the audit will fail.
        spilt = trajectory.network_surplus[step] = self._beyond_rounding(network_side)
        trajectory.unmet[step] = np.minimum(
            self._beyond_rounding(-local_side), self._world.demand[step]
        )
        cooling = np.minimum(self._beyond_rounding(local_side), system.cooler[step])
        trajectory.cooling[step] = cooling
        trajectory.surplus[step] = self._beyond_rounding(local_side - cooling) + spilt

    def _beyond_rounding(self, power: Floats) -> Floats:
        return np.where(power > self._system.tolerance, power, 0.0)

    def _by_node(self, nodes: np.ndarray, power: Floats) -> Floats:
        count = len(self._system.names["node"])
        return np.bincount(nodes, power, count).astype(float, copy=False)

    def _vector(self, values: ArrayLike | None, field: str, kind: str) -> Floats:
        count = len(self._system.names[kind])
        vector = np.zeros(count) if values is None else np.array(values, dtype=float)
        if vector.shape != (count,):
            raise RunError(
                f"the policy's decision needs one number per {kind} in `{field}`, "
                f"{count} in all, but has the shape {vector.shape}"
            )
        return vector
