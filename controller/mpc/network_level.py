"""What `mpc` lets into the network: gating on streets, and metering on the ramps of motorways."""

import numpy as np

from noir_sumo.controller.gating.gating import Gating
from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.numerics.arrays import Bools, Floats, Singles
from noir_sumo.controller.people.claims import Claims
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.state import State
from noir_sumo.controller.releases import bottlenecks
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import MOTORWAY_M_PER_S, Network


class NetworkLevel:
    """Shares the meters out between the two, and passes the gates' state on to the junctions' searches.

    A motorway loses its flow at a merge, at a density far below that of a queue, so its ramps have a QP of their own.
    That one also takes every meter if `u0` fixes their total, or if there is no gating.
    """

    def __init__(
        self, network: Network, settings: Settings, model: RefinedModel, solver: str, gates: bool, failures: list[float]
    ) -> None:
        """`gates` is whether there is gating. `failures` gains the times at which the solver gives no answer."""
        self._model = model
        meters_work = settings.meters != "off"
        is_metered = meters_work & (_is_ramp(network) | (settings.u0 is not None or not gates))
        self._is_gated = meters_work & ~is_metered
        self._has_gated_meters = bool(self._is_gated.any())
        self._releases = np.full(len(network.meters), np.inf)
        self._gating = Gating(network, settings, model, self._is_gated) if gates else None
        self._has_opened = False
        self._metering = None
        if is_metered.any():
            from noir_sumo.controller.mpc.metering import Metering  # loads SciPy

            self._metering = Metering(network, settings, model, solver, failures)

    def decide(self, observation: Observation, claims: Claims) -> Floats | None:
        """Take in a tick. Returns the releases (meters,) in vehicles a step of Δt, or None if the last ones hold."""
        releases = self._rates(observation, claims)
        turns = self._model.turns
        opened = [meter for turn in claims.urgent_turns if (meter := turns.lane_meter[turns.lane[turn]]) >= 0]
        if opened or self._has_opened:
            releases = self._releases.copy()
            releases[opened] = np.inf
        self._has_opened = bool(opened)
        return releases

    def _rates(self, observation: Observation, claims: Claims) -> Floats | None:
        """The same, but for the meters that open for an emergency vehicle."""
        metered = self._metering.decide(observation) if self._metering else None
        if metered is not None:
            self._releases = metered
        if self._gating:
            self._gating.update(observation, claims)
        if self._gating is None or not self._has_gated_meters:
            return metered
        self._releases = np.where(self._is_gated, self._gating.meter_releases(), self._releases)
        return self._releases

    def held_links(self) -> Bools | None:
        """(links,) Those that are to stay red at their signals, or None while traffic is held nowhere."""
        if self._gating is None or not (self._gating.budgets.is_binding or self._gating.guard.is_active):
            return None
        return self._gating.budgets.held_links() | self._gating.guard.is_held[self._model.turns.of_link]

    def weigh_rings(self, blocking: Blocking) -> None:
        """Make it worth a junction's while to take a vehicle off a ring that is filling, and costly to add one."""
        if self._gating and self._gating.ring_worth is not None:
            blocking.weight[:] += self._gating.ring_worth[self._model.graph.lane_edge]
            blocking.price[:] += self._gating.ring_worth[self._model.turns.edge]
        if self._gating:
            blocking.is_held[:] = self._gating.guard.is_held

    def shut_held(self, gates: Singles) -> None:
        """Let nothing pass a held gate in a prediction. `gates` (ticks, turns) is how far each turn is open."""
        if self._gating and self._gating.budgets.is_binding:
            gates[:, self._gating.budgets.held_turns()] = 0.0
        if self._gating and self._gating.guard.is_active:
            gates[:, self._gating.guard.is_held] = 0.0

    def restrict(self, state: State) -> None:
        """Leave in a prediction only the vehicles that their gates can afford."""
        if self._gating and self._gating.budgets.is_binding:
            self._gating.budgets.restrict(state)


def _is_ramp(network: Network) -> Bools:
    """(meters,) Whether its vehicles first meet others on a motorway."""
    speeds = [[network.roads[road].speed_m_per_s for road in roads] for roads in bottlenecks(network)]
    return np.array([max(found, default=0.0) >= MOTORWAY_M_PER_S for found in speeds], np.bool_)
