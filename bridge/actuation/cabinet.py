"""The roadside equipment: it knows the readings and its own lights, and carries out a controller's requests."""

import numpy as np

from noir_sumo.bridge.actuation.lights import Lights
from noir_sumo.bridge.actuation.meters import MeterLights
from noir_sumo.bridge.actuation.requests import Requests
from noir_sumo.bridge.actuation.safety import SafetyLayer
from noir_sumo.bridge.actuation.shown_phases import ShownPhases
from noir_sumo.bridge.sensing.readings import Readings, read_only
from noir_sumo.bridge.sensing.waiting import WaitClocks
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.meter_counter import MeterCounter
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Cabinet:
    """Every signal and meter of the network. It never sees the truth."""

    def __init__(self, sumo: Sumo, network: Network, settings: Settings, max_wait_s: Floats | None) -> None:
        """`max_wait_s` holds each signal's longest wait; None leaves the signals to SUMO."""
        self._network = network
        self._settings = settings
        self._lights = Lights(sumo, network)
        self._clocks = WaitClocks(network, self._lights.first_position, settings.tick_s)
        self._link_waited_s = read_only(self._clocks.link_waited_s)
        self._crossing_waited_s = read_only(self._clocks.crossing_waited_s)
        self._meters = [MeterLights(meter, network, settings.tick_s) for meter in network.meters]
        self._meter_counter = MeterCounter(network)
        self._queues = np.zeros(len(network.meters))
        self._shown = ShownPhases(network, settings.tick_s)
        self.safety = None if max_wait_s is None else self._take_over(sumo, max_wait_s)
        self.requests = Requests(network, settings, (self.safety or self._shown).phases)
        self.due: Floats = np.zeros(len(network.meters))
        """(meters,) Vehicles that each was told to release in the last tick; infinite where it stood open."""

    def observe(self, time_s: float, readings: Readings) -> Observation:
        """Take in one tick's readings, and give them to the controller with the state of the lights."""
        roads = len(self._network.roads)
        self._time_s = time_s
        self._readings = readings
        if self.safety is None:
            self._shown.update([self._lights.read(index) for index in range(len(self._network.signals))])
        self._clocks.update(self._lights.letters, readings)
        if self._meters:
            self._queues = readings.edge_vehicles[roads:] + readings.backlog[roads:]
        signals = self.safety or self._shown
        return Observation(
            time_s=time_s,
            density=readings.edge_vehicles[:roads],
            backlog=readings.backlog[:roads].copy(),
            began=readings.began[:roads],
            ended=readings.ended[:roads],
            lane_vehicles=readings.lane_vehicles,
            lane_halted=readings.lane_halted,
            crossings=readings.passed,
            lights=self._lights.of_links(),
            waited_s=self._link_waited_s,
            pedestrian_waited_s=self._crossing_waited_s,
            phases=signals.phases.copy(),
            phase_age_s=signals.phase_age_s,
            can_change=signals.can_change,
            meter_queues=self._queues.copy(),
            elements=readings.elements,
        )

    def apply(self, action: Action | None) -> None:
        """Set the lights for the next tick."""
        self.requests.take(action, self._time_s, self._queues)
        if self.safety is not None:
            waits = self._clocks.longer_than(self.safety.alert_s, self.safety.least_alert_s)
            for index, state in self.safety.step(self.requests.phases, waits, self._clocks.calls()):
                self._lights.show(index, state)
        if self._meters:
            self._apply_releases()

    def _apply_releases(self) -> None:
        due = self.requests.releases * (self._settings.tick_s / self._settings.step_s)
        passed = self._meter_counter.count(self._readings.passed)
        stays_open = np.isinf(due) & np.isinf(self.due) & [meter.is_open for meter in self._meters]
        for k in np.flatnonzero(~stays_open).tolist():
            state = self._meters[k].step(due[k], passed[k], self._readings.near_vehicles)
            self._lights.show(len(self._network.signals) + k, state)
        self.due = due

    def _take_over(self, sumo: Sumo, max_wait_s: Floats) -> SafetyLayer:
        """Only a scenario that starts from a saved state has vehicles that have seen the lights."""
        signals = self._network.signals
        settings = self._settings
        is_seen = sumo.api.vehicle.getIDCount() + sumo.api.person.getIDCount() > 0
        shown = [sumo.api.trafficlight.getRedYellowGreenState(s.sumo_id) if is_seen else None for s in signals]
        return SafetyLayer(
            signals, shown, tick_s=settings.tick_s, cyclic=settings.order == "cyclic", max_wait_s=max_wait_s
        )
