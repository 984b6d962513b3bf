"""SUMO as the plant, with sensors, and with signals and meters to drive."""

import numpy as np

from noir_sumo.bridge.actuation.cabinet import Cabinet
from noir_sumo.bridge.clock import Clock
from noir_sumo.bridge.sensing.sensors import Sensors
from noir_sumo.bridge.sensing.tracker import Tracker
from noir_sumo.bridge.truth import Traffic, Truth
from noir_sumo.controller.meter_counter import MeterCounter
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.networks.network import Network


class SumoPlant:
    """A `Plant`. The tracker's true counts go to the records, and only through the sensors to the cabinet."""

    def __init__(self, network: Network, clock: Clock, tracker: Tracker, sensors: Sensors, cabinet: Cabinet) -> None:
        self._roads = len(network.roads)
        self._edge_of_lane = [lane.road for lane in network.lanes]
        self._clock = clock
        self._tracker = tracker
        self._sensors = sensors
        self._cabinet = cabinet
        self._meter_counter = MeterCounter(network)
        self._commanded = np.zeros(len(network.meters))
        self._released = np.zeros(len(network.meters))
        self._queues = np.zeros(len(network.meters))

    @property
    def releases(self) -> Floats:
        return self._cabinet.requests.releases

    @property
    def safety_overrides(self) -> int | None:
        return None if self._cabinet.safety is None else int(self._cabinet.safety.overrides)

    def look(self) -> tuple[Truth, Observation]:
        traffic = self._tracker.look()
        time_s = self._clock.time_s
        readings = self._sensors.read(traffic, self._cabinet.shown_lights(time_s))
        return self._truth(traffic), self._cabinet.observe(time_s, readings)

    def pass_by(self) -> None:
        self._cabinet.pass_by(self._clock.time_s)

    def ignored_detectors(self) -> dict[str, bool]:
        """As `Sensors.ignored`."""
        return self._sensors.ignored()

    def apply(self, action: Action | None) -> None:
        self._cabinet.apply(action)

    def advance(self) -> None:
        self._clock.advance()

    def ending(self) -> str | None:
        return self._clock.ending()

    def _truth(self, traffic: Traffic) -> Truth:
        census = traffic.census
        roads = self._roads
        if len(self._queues):
            passed = self._meter_counter.count(census.passed)
            due = self._cabinet.meters.due
            self._commanded = self._commanded + np.where(np.isinf(due), passed, due)
            self._released = self._released + passed
            self._queues = census.edge_vehicles[roads:] + traffic.backlog[roads:]
        return Truth(
            time_s=self._clock.time_s,
            density=census.edge_vehicles[:roads],
            passed=census.passed,
            ended=census.ended[:roads],
            meter_queues=self._queues,
            commanded=self._commanded,
            released=self._released,
            held={self._edge_of_lane[lane] for lane in self._cabinet.holds.lanes() if census.near_vehicles[lane]},
        )
