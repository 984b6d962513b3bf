"""Sensors that see everything, and never fail."""

from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.bridge.truth import Traffic
from noir_sumo.controller.numerics.arrays import Letters


class IdealSensors:
    """They report the true counts."""

    def read(self, traffic: Traffic, lights: Letters) -> Readings:
        """This tick's readings."""
        return Readings.of(traffic.census, traffic.backlog, traffic.pedestrians, traffic.travellers)

    def ignored(self) -> dict[str, bool]:
        """None ever is."""
        return {}
