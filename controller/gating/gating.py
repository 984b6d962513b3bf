"""Decides where and when traffic is held back. docs/gating.md gives the equations."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.gating.budgets import Budgets
from noir_sumo.controller.gating.chain import chain_of, movements_of, others_held_up, streets_of
from noir_sumo.controller.gating.entries import EntryFinder
from noir_sumo.controller.gating.rationing import Rationing, ration
from noir_sumo.controller.gating.recent import RecentTraffic
from noir_sumo.controller.gating.ring_fullness import ring_fullness
from noir_sumo.controller.gating.ring_guard import RingGuard
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.numerics.arrays import Bools, Floats, sum_by
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.people.claims import Claims
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class GatingTuning(NamedTuple):
    """The horizon of the inflow QP, what it protects, and what a gate can do."""

    decide_s: float = 5.0
    """The time between decisions. It is twice that until a gate runs into debt or a ring is in danger."""
    gate_step_s: float = 75.0
    gate_steps: int = 2
    """The QP looks so many steps of that length ahead."""
    limit_share: float = 0.37
    """A road that is fuller than this on average reaches back to the junction behind it at the end of a red."""
    spare_vehicles: float = 0.4
    """Each road may hold this many more, or a short one would be over its limit with a single car."""
    full_price: float = 2.5
    """The price of sending a vehicle for a whole step onto a road that holds twice its limit. A gate shuts at 1.
    It is paid only as far as that road's queue would hold up traffic that is bound elsewhere."""
    ring_price: float = 350.0
    """What is added to that on a ring that is full. It grows with the square of the ring's fullness."""
    ring_worth: float = 12.5
    """In the same way, a junction counts the delay of a vehicle on a full ring this many times more."""
    most_ring_worth: float = 8.0
    worrying_ring: float = 0.25
    """While no gate is held, the junctions are told of the rings only if one is this full."""
    outside_share: float = 0.7
    """A road lies outside the gates if more than this share of its traffic has not yet passed a light."""
    gate_veh_per_s: float = 0.3
    """The most that one lane of a gate passes, with its share of green."""
    emptying_s: float = 30.0
    """An open gate would pass its queue within this time, if that is not too much for it."""
    long_queue_vehicles: float = 10.0
    """A gate's worth grows with the root of its queue for each lane in this unit, so that none is left to the last."""
    open_share: float = 0.9
    """A gate that is to pass this share of what it could stands open."""


class Gating:
    """Every few seconds it sets a rate for each gate, and at every tick it tells which are held."""

    def __init__(self, network: Network, settings: Settings, model: RefinedModel, own_meters: Bools) -> None:
        """`own_meters` (meters,) tells which meters are its to set."""
        graph = model.graph
        self._model = model
        self._tuning = model.tuning.of(GatingTuning)
        self._roads = len(network.roads)
        self._can_hold_turns = settings.order != "cyclic"
        self._chain = chain_of(graph.lane_edge[model.turns.lane], model.turns.edge, graph.edges)
        self._movement = movements_of(self._chain)
        self._street = streets_of(self._chain)
        self._recent = RecentTraffic(network, model, self._chain)
        has_light = sum_by(self._chain.source, model.turns.is_lit, graph.edges) > 0
        has_light[self._roads :] &= own_meters
        is_signalled = graph.link_signal[model.turns.link] >= 0
        self._entries = EntryFinder(
            self._chain, model.turns.is_lit, is_signalled, has_light, self._tuning.outside_share
        )
        self._lanes = np.diff(graph.edge_lanes)
        self._rho_max = np.append(density_limits(network, settings), np.full(len(network.meters), np.inf))
        self._has_own_limit = settings.rho_max is not None
        self._ration = fixed_types(ration)
        self._ring_fullness = fixed_types(ring_fullness)
        self._decide_ticks = max(1, round(self._tuning.decide_s / settings.tick_s))
        self._tick = 0
        self._releases = np.full(graph.edges, np.inf)
        self._shares: Floats | None = None
        """(turns,) q, or None while no road is near its limit."""
        self.ring_worth: Floats | None = None
        """(edges,) How many times more a vehicle's delay counts on each. None while no ring is in danger."""
        self.budgets = Budgets(model)
        self.guard = RingGuard(model, self._chain)

    def update(self, observation: Observation, claims: Claims) -> None:
        """Take in one tick."""
        self._recent.add(observation)
        if self.budgets.is_active:
            self.budgets.spend(observation.passed)
        self._tick += 1
        is_calm = not self.budgets.is_binding and self.ring_worth is None
        if self._tick % (self._decide_ticks * (1 + is_calm)) == 0:
            self._recent.renew()
            self._decide(observation)
        if self._shares is not None and self._can_hold_turns:
            self.guard.update(observation, self._shares)
        if claims.urgent_turns:
            self.budgets.let_through(claims.urgent_turns)
            self.guard.let_through(claims.urgent_turns)

    def meter_releases(self) -> Floats:
        """(meters,) Vehicles in a step of Δt. A meter is shut while its gate is held, and open otherwise.

        So all its lanes change together. Releasing them one by one stops more vehicles, and makes drivers swerve.
        """
        return np.where(self.budgets.is_held[self._roads :], 0.0, np.inf)

    def _decide(self, observation: Observation) -> None:
        tuning = self._tuning
        graph = self._model.graph
        vehicles = sum_by(graph.lane_edge, observation.lane_vehicles, graph.edges)
        limit = self._limits()
        self.ring_worth = None
        is_at_work = self.budgets.is_active or self.guard.is_active
        if not is_at_work and (np.maximum(vehicles, self._recent.vehicles) < limit).all():
            self._shares = None
            return
        shares = self._recent.shares()
        self._shares = shares
        danger = self._rings(shares, vehicles) ** 2
        if self.budgets.is_binding or danger.max() > tuning.worrying_ring**2:
            self.ring_worth = np.minimum(tuning.ring_worth * danger, tuning.most_ring_worth)
        problem = self._problem(observation, shares, vehicles, limit, danger)
        self._ration(self._releases, self._chain, problem)
        self.budgets.set_rates(np.where(self._releases < tuning.open_share * problem.most, self._releases, np.inf))
        self._releases[problem.most == 0] = np.inf  # so that an edge which becomes a gate starts open

    def _limits(self) -> Floats:
        """(edges,) A queue may use the room that the other edges of its street have lately left."""
        own = self._tuning.limit_share * self._model.parameters.capacity + self._tuning.spare_vehicles
        unused = np.maximum(own - self._recent.vehicles, 0.0)
        return np.minimum(own + self._on_street(unused) - unused, self._rho_max)

    def _on_street(self, values: Floats) -> Floats:
        """(edges,) The sum over each one's street."""
        return sum_by(self._street, values, len(values))[self._street]

    def _rings(self, shares: Floats, vehicles: Floats) -> Floats:
        """(edges,) How full each one's ring is, half by the present count and half by the recent mean."""
        on_street = self._on_street((vehicles + self._recent.vehicles) / 2)
        room = self._on_street(self._model.parameters.capacity)
        return self._ring_fullness(self._chain, shares, on_street / np.maximum(room, 1.0), room)

    def _problem(
        self, observation: Observation, shares: Floats, vehicles: Floats, limit: Floats, danger: Floats
    ) -> Rationing:
        tuning = self._tuning
        demand = self._model.parameters.demand / self._model.tuning.tick_s
        before_meters = np.maximum(observation.meter_queues - vehicles[self._roads :], 0.0)
        entries = self._entries.find(shares, demand, vehicles, np.concatenate([observation.backlog, before_meters]))
        could_pass = np.minimum(tuning.gate_veh_per_s * self._lanes, entries.flow + entries.waiting / tuning.emptying_s)
        most = could_pass * entries.is_gate
        worth = np.sqrt(1 + entries.waiting / self._lanes / tuning.long_queue_vehicles)
        harm = others_held_up(self._chain, self._movement, shares, entries.flow) * entries.is_behind_signal
        if self._has_own_limit:  # a limit that the user has set holds for its own sake
            harm[limit >= self._rho_max] = 1.0
        price = tuning.full_price * harm + tuning.ring_price * danger
        return Rationing(
            shares=shares,
            stay_s=self._recent.stay_s(),
            vehicles=vehicles,
            demand=demand,
            limit=limit,
            weight=~entries.is_outside * price / (limit * tuning.gate_step_s * tuning.gate_steps),
            most=most,
            worth=worth / np.average(worth, weights=most + 1e-12),
            step_s=tuning.gate_step_s,
            steps=tuning.gate_steps,
        )
