"""Sensors that see everything, and never fail."""

from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.bridge.truth import Traffic
from noir_sumo.controller.numerics.arrays import Letters
from noir_sumo.controller.protocol import Elements


class IdealSensors:
    """They report the true counts."""

    def read(self, traffic: Traffic, lights: Letters) -> Readings:
        """This tick's readings."""
        census = traffic.census
        return Readings(
            edge_vehicles=census.edge_vehicles,
            backlog=traffic.backlog,
            began=census.began,
            ended=census.ended,
            lane_vehicles=census.lane_vehicles,
            lane_halted=census.lane_halted,
            near_vehicles=census.near_vehicles,
            near_halted=census.near_halted,
            passed=census.passed,
            pedestrians=traffic.pedestrians,
            travellers=traffic.travellers,
            elements=Elements(census.counts, census.halted, census.speeds, census.moves, census.advanced),
        )

    def ignored(self) -> dict[str, bool]:
        """None ever is."""
        return {}
