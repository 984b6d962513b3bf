"""SUMO as the plant, with every sensor, and with signals and meters to drive."""

import numpy as np

from noir_sumo.bridge.actuation.lights import Lights
from noir_sumo.bridge.actuation.meters import MeterLights
from noir_sumo.bridge.actuation.requests import Requests
from noir_sumo.bridge.actuation.safety import SafetyLayer
from noir_sumo.bridge.clock import Clock
from noir_sumo.bridge.sensing.sensors import Sensors, read_only
from noir_sumo.bridge.sensing.waiting import WaitClocks
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, ints, sum_by
from noir_sumo.controller.protocol import Action, Elements, Observation
from noir_sumo.controller.refined.graph import build_graph
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.phases import phase_showing


class SumoPlant:
    def __init__(
        self, sumo: Sumo, clock: Clock, network: Network, settings: Settings, max_wait_s: Floats | None
    ) -> None:
        """`max_wait_s` holds each signal's longest wait; None leaves the signals to SUMO."""
        self._network, self._settings, self._clock = network, settings, clock
        self.advance, self.ending = clock.advance, clock.ending
        self._vehicles = Vehicles(sumo, network)
        self._sensors = Sensors(self._vehicles, network, build_graph(network))
        self._lights = Lights(sumo, network)
        self._clocks = WaitClocks(network, self._lights.first_position, settings.tick_s)
        self._meters = [MeterLights(meter, network, settings.tick_s) for meter in network.meters]
        self._meter_links = ints(link for meter in network.meters for link in meter.links)
        self._link_meters = ints(k for k, meter in enumerate(network.meters) for _ in meter.links)
        self.commanded, self.released = np.zeros(len(network.meters)), np.zeros(len(network.meters))
        self._passed, self._queues = np.zeros(len(network.meters)), np.zeros(len(network.meters))
        self._was_open = np.zeros(len(network.meters), np.bool_)
        self._shown = _ShownPhases(network, settings.tick_s)
        self.safety = None if max_wait_s is None else self._take_over(sumo, max_wait_s)
        self.requests = Requests(network, settings, (self.safety or self._shown).phases)
        counts = self._sensors.counts
        self._elements = Elements(counts.counts, counts.halted, counts.speeds, counts.moves, counts.advanced)
        self._waited_s = read_only(self._clocks.link_waited_s), read_only(self._clocks.crossing_waited_s)

    def observe(self) -> Observation:
        roads, counts, backlog = len(self._network.roads), self._sensors.counts, self._vehicles.backlog()
        self._sensors.read()
        if self.safety is None:
            self._shown.update([self._lights.read(index) for index in range(len(self._network.signals))])
        self._clocks.update(self._lights.letters, counts, backlog, self._pedestrians())
        if self._meters:
            self._passed = sum_by(self._link_meters, counts.crossings[self._meter_links], len(self._meters))
            self._queues = counts.edge_vehicles[roads:] + backlog[roads:]
            self.released += self._passed
            self.commanded += self._passed * self._was_open
        signals = self.safety or self._shown
        return Observation(
            time_s=self._clock.time_s,
            density=counts.edge_vehicles[:roads],
            backlog=backlog[:roads].copy(),
            began=counts.began[:roads],
            ended=counts.ended[:roads],
            lane_vehicles=counts.lane_vehicles,
            lane_halted=counts.lane_halted,
            crossings=counts.crossings,
            lights=self._lights.of_links(),
            waited_s=self._waited_s[0],
            pedestrian_waited_s=self._waited_s[1],
            phases=signals.phases.copy(),
            phase_age_s=signals.phase_age_s,
            can_change=signals.can_change,
            meter_queues=self._queues.copy(),
            elements=self._elements,
        )

    def apply(self, action: Action | None) -> None:
        self.requests.take(action, self._clock.time_s, self._queues)
        if self.safety is not None:
            waits = self._clocks.longer_than(self.safety.alert_s, self.safety.least_alert_s)
            for index, state in self.safety.step(self.requests.phases, waits, self._clocks.calls()):
                self._lights.show(index, state)
        if self._meters:
            self._apply_releases()

    def _apply_releases(self) -> None:
        due = self.requests.releases * (self._settings.tick_s / self._settings.step_s)
        is_open, near = np.isinf(due), self._sensors.counts.near_vehicles
        self.commanded += np.where(is_open, 0.0, due)
        for k in np.flatnonzero(~(is_open & self._was_open & [meter.is_open for meter in self._meters])).tolist():
            self._lights.show(len(self._network.signals) + k, self._meters[k].step(due[k], self._passed[k], near))
        self._was_open = is_open

    def _take_over(self, sumo: Sumo, max_wait_s: Floats) -> SafetyLayer:
        """Only a scenario that starts from a saved state has vehicles that have seen the lights."""
        signals, settings = self._network.signals, self._settings
        is_seen = sumo.api.vehicle.getIDCount() + sumo.api.person.getIDCount() > 0
        shown = [sumo.api.trafficlight.getRedYellowGreenState(s.sumo_id) if is_seen else None for s in signals]
        return SafetyLayer(
            signals, shown, tick_s=settings.tick_s, cyclic=settings.order == "cyclic", max_wait_s=max_wait_s
        )

    def _pedestrians(self) -> Bools | None:
        if not (edges := self._clocks.crossing_edges):
            return None
        wanted = self._vehicles.crossings_wanted()
        return np.array([edge in wanted for edge in edges]) if wanted else np.zeros(len(edges), np.bool_)


class _ShownPhases:
    """The last phase seen at each signal that SUMO runs."""

    def __init__(self, network: Network, tick_s: float) -> None:
        self._signals, self._tick_s = network.signals, tick_s
        self.phases: Ints = np.zeros(len(network.signals), np.int64)
        self.phase_age_s: Floats = np.zeros(len(network.signals))
        self.can_change: Bools = np.zeros(len(network.signals), np.bool_)
        self._states = [""] * len(network.signals)

    def update(self, states: list[str]) -> None:
        self.phase_age_s = self.phase_age_s + self._tick_s
        for index, (state, before) in enumerate(zip(states, self._states, strict=True)):
            phase = None if state == before else phase_showing(self._signals[index], state, self.phases[index])
            if phase is not None and phase != self.phases[index]:
                self.phases[index], self.phase_age_s[index] = phase, self._tick_s
        self._states = states
