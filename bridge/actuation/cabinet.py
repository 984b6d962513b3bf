"""The roadside equipment: it knows the readings and its own lights, and carries out a controller's requests."""

import numpy as np

from noir_sumo.bridge.actuation.holds import Holds
from noir_sumo.bridge.actuation.interlock import Interlock
from noir_sumo.bridge.actuation.lights import Lights
from noir_sumo.bridge.actuation.meters import Meters
from noir_sumo.bridge.actuation.requests import Requests
from noir_sumo.bridge.actuation.safety import Reds, SafetyLayer
from noir_sumo.bridge.actuation.shown_phases import ShownPhases
from noir_sumo.bridge.actuation.wait_limits import own_cycle_s
from noir_sumo.bridge.sensing.readings import Readings, read_only
from noir_sumo.bridge.sensing.waiting import WaitClocks
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Floats, Letters, floats
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Cabinet:
    """Every signal and meter of the network. It never sees the truth."""

    def __init__(
        self,
        sumo: Sumo,
        network: Network,
        settings: Settings,
        max_wait_s: Floats | None,
        *,
        keeps_own_meters: bool,
        unread_s: float = 0.0,
    ) -> None:
        """`max_wait_s` holds each signal's longest wait; None leaves the signals to SUMO.

        With `keeps_own_meters`, SUMO also runs the meters for which the scenario has a program. `unread_s` is the
        time between two readings in which a vehicle may begin to wait unseen.
        """
        self._network = network
        self._settings = settings
        self._lights = Lights(sumo, network)
        self._clocks = WaitClocks(network, self._lights.first_position, settings.tick_s, counts_moving=unread_s > 0)
        self._link_waited_s = read_only(self._clocks.link_waited_s)
        self._crossing_waited_s = read_only(self._clocks.crossing_waited_s)
        self._queues = np.zeros(len(network.meters))
        self._shown = ShownPhases(network, settings.tick_s)
        self._interlock = Interlock(network)
        self._shut: Reds = {}
        self.holds = Holds(network, self._lights)
        self.meters = Meters(network, self._lights, settings.tick_s, keeps_own_programs=keeps_own_meters)
        is_seen = sumo.api.vehicle.getIDCount() + sumo.api.person.getIDCount() > 0
        if is_seen:
            self.meters.take_over()
        self.safety = None if max_wait_s is None else self._take_over(sumo, max_wait_s - unread_s, is_seen=is_seen)
        self.requests = Requests(network, settings, (self.safety or self._shown).phases)

    def shown_lights(self, time_s: float) -> Letters:
        """(links,) The letters of the tick that has just ended. Call it once for each tick, before `observe`."""
        self._read_lights(time_s)
        self._link_lights = self._lights.of_links()
        return self._link_lights

    def pass_by(self, time_s: float) -> None:
        """In place of `shown_lights` and `observe`, for a tick with no readings: the last ones stand."""
        self._time_s = time_s
        self._read_lights(time_s)
        self._clocks.update(self._lights.letters, self._readings)

    def observe(self, time_s: float, readings: Readings) -> Observation:
        """Take in one tick's readings, and give them to the controller with the state of the lights."""
        roads = len(self._network.roads)
        self._time_s = time_s
        self._readings = readings
        self._clocks.update(self._lights.letters, readings)
        if self._network.meters:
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
            lights=self._link_lights,
            waited_s=self._link_waited_s,
            pedestrian_waited_s=self._crossing_waited_s,
            phases=signals.phases.copy(),
            phase_age_s=signals.phase_age_s,
            can_change=signals.can_change,
            meter_queues=self._queues.copy(),
            elements=readings.elements,
            programs=signals.programs,
            free_in_s=signals.free_in_s,
            lane_people=readings.travellers.lane_people,
            reports=readings.travellers.reports,
            pedestrians_waiting=readings.travellers.waiting,
            pedestrian_lights=self._lights.of_crossings(),
        )

    def apply(self, action: Action | None) -> None:
        """Set the lights for the next tick."""
        self.requests.take(action, self._time_s, self._queues)
        if self._network.meters:
            due = self.requests.releases * (self._settings.tick_s / self._settings.step_s)
            shut = self.meters.step(due, self._readings)
            if shut != self._shut:
                self._clocks.set_excused(shut)
            self._shut = shut
        if self.safety is not None:
            self._drive_signals(self.safety)

    def _read_lights(self, time_s: float) -> None:
        """Those that SUMO runs."""
        self.meters.read_lights()
        if self.safety is None:
            self._shown.update([self._lights.read(index) for index in range(len(self._network.signals))], time_s)
        else:
            for index in self.safety.with_sumo:
                self.safety.with_sumo[index] = self._lights.read(index)

    def _drive_signals(self, safety: SafetyLayer) -> None:
        requests = self.requests
        changes = safety.step(
            requests.phases,
            self._clocks.long_waits(),
            self._clocks.calls(),
            requests.held,
            self._shut,
            self._interlock.blocked(self._readings),
        )
        self.holds.note(safety, requests.held, self._shut)
        for index, state in changes:
            driver = safety.drivers[index]
            if state is None:
                self._lights.leave_to_sumo(index, self._network.signals[index].programs[driver.program].name)
                safety.with_sumo[index] = self._lights.read(index)
                self._clocks.set_opposed(index, ())
            else:
                self._lights.show(index, state)
                if state == driver.situation.goal.state:  # until then, the last phase's greens may still show
                    self._clocks.set_opposed(index, driver.phase.opposed)

    def _take_over(self, sumo: Sumo, max_wait_s: Floats, *, is_seen: bool) -> SafetyLayer:
        """Only a scenario that starts from a saved state has vehicles that have seen the lights."""
        signals = self._network.signals
        safety = SafetyLayer(
            signals,
            [self._lights.read(index) if is_seen else None for index in range(len(signals))],
            tick_s=self._settings.tick_s,
            cyclic=self._settings.order == "cyclic",
            max_wait_s=max_wait_s,
            begin_s=sumo.api.simulation.getTime(),
        )
        self._clocks.alert_after(safety.alert_s)
        self._clocks.allow_for_detectors(max_wait_s, floats(map(own_cycle_s, signals)))
        return safety
