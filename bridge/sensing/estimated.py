"""Sensors that know only what the street's detectors report."""

import numpy as np

from noir_sumo.bridge.sensing.readings import Readings, read_only
from noir_sumo.bridge.sensing.roadside import Roadside
from noir_sumo.bridge.travellers.people_sensors import PeopleSensors
from noir_sumo.bridge.truth import Traffic
from noir_sumo.controller.census import Census
from noir_sumo.controller.estimation.equipment import Equipment
from noir_sumo.controller.estimation.estimator import Estimator
from noir_sumo.controller.numerics.arrays import Letters
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class EstimatingSensors:
    """The detectors, and the estimator that fills in what they do not see."""

    def __init__(self, network: Network, equipment: Equipment, settings: Settings, seed: int) -> None:
        self._equipment = equipment
        self._roadside = Roadside(network, equipment, settings, seed)
        self._people = PeopleSensors(network, self._roadside.cameras, settings, seed)
        self._estimator = Estimator(network, equipment, settings)
        self._census = Census._make(map(read_only, self._estimator.estimate))
        self._backlog = read_only(self._estimator.backlog)

    def read(self, traffic: Traffic, lights: Letters) -> Readings:
        """This tick's estimate."""
        detections = self._roadside.detect(traffic)
        self._estimator.update(detections, lights)
        travellers = self._people.read(traffic.travellers, self._census.lane_vehicles, detections.buttons)
        return Readings.of(self._census, self._backlog, detections.buttons, travellers, self._estimator.coverage)

    def ignored(self) -> dict[str, bool]:
        """The names of the detectors that control does without, and whether each may only be unused."""
        may_be_unused = self._estimator.may_be_unused
        names = [loop.id for loop in self._equipment.loops] + [view.id for view in self._equipment.views]
        return {names[number]: bool(may_be_unused[number]) for number in np.flatnonzero(self._estimator.is_stuck)}
