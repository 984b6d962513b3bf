"""The paper's Markov model as the plant. A tick is a whole step, and a change of phase costs nothing."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from noir_sumo.bridge.actuation.requests import Requests
from noir_sumo.bridge.clock import REACHED_END
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.markov.markov import MarkovModel, Movements
from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, ints, sum_by
from noir_sumo.controller.protocol import Action, Observation, blank_observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

if TYPE_CHECKING:
    from noir_sumo.networks.noir import Noir


class ModelPlant:
    """A `Plant` whose sensors are ideal, but count only roads."""

    safety_overrides: int | None = None

    def __init__(
        self,
        noir: "Noir",
        network: Network,
        settings: Settings,
        *,
        seed: int,
        end_s: float,
        fixed_cycle: bool,
        on_phases: Callable[[float, Ints], None],
    ) -> None:
        """With `fixed_cycle`, each phase lasts its program's time, in whole steps.

        `on_phases` is told the time and the phases at the start of each step.
        """
        self._on_phases = on_phases
        self._noir = noir
        self._network = network
        self._settings = settings
        self._end_s = end_s
        self._fixed_cycle = fixed_cycle
        self._random = np.random.default_rng(seed)
        movements = Movements(network)
        roads = len(network.roads)
        q = movements.even_turning()
        q[:-roads] = [noir.turns[network.roads[a].id, network.roads[b].id] for a, b in network.movements]
        self.model = MarkovModel(movements, np.full(roads, settings.p_green), settings.p_red, q, np.zeros(roads))
        self._edge_index = {road.id: i for i, road in enumerate(network.roads)}
        self._edge_index |= {meter.id: roads + k for k, meter in enumerate(network.meters)}
        self._disturbed = np.array([road.id not in noir.inlets for road in network.roads])
        self._link_movement = np.minimum(movements.of_link, len(movements) - 1)
        self._link_share = (movements.of_link < len(movements)) / np.bincount(movements.of_link)[movements.of_link]
        self._time_s = 0.0
        self._density = np.zeros(roads)
        self._queues = np.zeros(len(network.meters))
        self._flow = np.zeros(len(movements))
        self._began = np.zeros(roads)
        self._passed = self._queues.copy()
        self._phases = np.zeros(len(network.signals), np.int64)
        self._age_s = np.zeros(len(network.signals))
        self._requests = Requests(network, settings, self._phases)
        self._commanded = self._queues.copy()
        self._released = self._queues.copy()

    @property
    def releases(self) -> Floats:
        return self._requests.releases

    def look(self) -> tuple[Truth, Observation]:
        passed = self._flow[self._link_movement] * self._link_share
        for meter, released in zip(self._network.meters, self._passed, strict=True):
            passed[list(meter.links)] = released / len(meter.links)
        truth = Truth(
            time_s=self._time_s,
            density=self._density,
            passed=passed,
            ended=self._flow[-len(self._density) :],
            meter_queues=self._queues,
            commanded=self._commanded,
            released=self._released,
        )
        return truth, self._observation(passed.copy())

    def _observation(self, passed: Floats) -> Observation:
        network = self._network
        roads = len(self._density)
        lanes = floats(np.append(self._density, self._queues)[i] / len(e.lanes) for i, e in enumerate(network.edges))
        lane_vehicles = lanes[ints(lane.road for lane in network.lanes)]
        is_green = self.model.movements.green(self._phases)[self._link_movement] > 0
        return blank_observation(
            self._time_s,
            self._density.copy(),
            backlog=np.zeros(roads),
            began=self._began,
            ended=self._flow[-roads:].copy(),
            lane_vehicles=lane_vehicles,
            lane_halted=lane_vehicles,
            crossings=passed,
            lights=np.where(is_green, ord("G"), ord("r")).astype(np.uint8),
            waited_s=np.zeros(len(passed)),
            phases=self._phases.copy(),
            phase_age_s=self._age_s.copy(),
            can_change=np.ones(len(self._phases), np.bool_),
            meter_queues=self._queues.copy(),
        )

    def pass_by(self) -> None:
        """Its steps cost nothing to read."""
        self.look()

    def apply(self, action: Action | None) -> None:
        self._requests.take(action, self._time_s, self._queues)
        for index, signal in enumerate(self._network.signals):
            phase = signal.phases[self._phases[index]]
            wanted = self._requests.phases[index]
            if self._fixed_cycle:
                steps = max(1, round(phase.duration_s / self._settings.step_s))
                is_over = self._age_s[index] >= steps * self._settings.step_s
                wanted = phase.following[0] if is_over else self._phases[index]
            if wanted != self._phases[index]:
                may_jump = self._settings.order == "free" or wanted in phase.following
                self._phases[index] = wanted if may_jump else phase.following[0]
                self._age_s[index] = 0.0

    def advance(self) -> None:
        model = self.model
        roads = len(self._density)
        self._on_phases(self._time_s, self._phases)
        arrivals = self._arrivals()
        self._queues = self._queues + arrivals[roads:]
        self._passed = np.minimum(self._requests.releases, self._queues)
        self._queues -= self._passed
        self._commanded += np.where(np.isinf(self._requests.releases), self._passed, self._requests.releases)
        self._released += self._passed
        green = model.movements.green(self._phases)
        self._flow = model.shares(green) * self._density[model.movements.source]
        self._began = arrivals[:roads] + self._disturbance()
        self._density = model.step(self._density, green, self._passed) + self._began
        self._time_s += self._settings.step_s
        self._age_s += self._settings.step_s

    def ending(self) -> str | None:
        return REACHED_END if self._time_s + self._settings.step_s > self._end_s + 1e-6 else None

    def _arrivals(self) -> Floats:
        """(edges,) The demand of this step."""
        demand = self._noir.demand
        start_s = self._time_s
        end_s = self._time_s + self._settings.step_s
        means = floats(
            item.veh_per_h / 3600 * max(0, min(end_s, item.end_s) - max(start_s, item.begin_s)) for item in demand
        )
        edges = ints(self._edge_index[item.road] for item in demand)
        return sum_by(edges, self._random.poisson(means), len(self._network.edges))

    def _disturbance(self) -> Floats:
        d = self._noir.disturbance
        if d is None or self._time_s >= d.end_s:
            return np.zeros(len(self._density))
        drawn = np.clip(self._random.normal(d.mean, d.deviation, len(self._density)), 0, 1)
        return floats(drawn * self._disturbed * self._settings.step_s / d.step_s)
