"""All that control may know of the traffic: the controller, the safety layer and the meters."""

from dataclasses import dataclass

import numpy as np

from noir_sumo.controller.census import Census
from noir_sumo.controller.estimation.equipment import Coverage
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.protocol import Elements, Travellers


@dataclass(frozen=True, slots=True, kw_only=True)
class Readings:
    """What the sensors report at one tick."""

    edge_vehicles: Floats
    """(edges,) Vehicles on each road, and then in each meter's storage."""
    backlog: Floats
    """(edges,) Vehicles that are due to start on each but find no room."""
    began: Floats
    """(edges,) Trips that began on each in the last tick."""
    ended: Floats
    """(edges,) Trips that ended there."""
    lane_vehicles: Floats
    """(lanes,)"""
    lane_halted: Floats
    """(lanes,) Those of them that stand."""
    near_vehicles: Floats
    """(lanes,) Vehicles close to the light at each lane's end."""
    near_halted: Floats
    """(lanes,) Those of them that stand."""
    passed: Floats
    """(links,) Vehicles that passed each stop line in the last tick."""
    pedestrians: Bools
    """(crossings,) Whether someone waits at each."""
    travellers: Travellers
    elements: Elements
    coverage: Coverage | None = None
    """None for ideal sensors, which overlook nobody."""

    @classmethod
    def of(
        cls,
        census: Census,
        backlog: Floats,
        pedestrians: Bools,
        travellers: Travellers,
        coverage: Coverage | None = None,
    ) -> "Readings":
        """Those of a census, whether it is true or estimated."""
        return cls(
            edge_vehicles=census.edge_vehicles,
            backlog=backlog,
            began=census.began,
            ended=census.ended,
            lane_vehicles=census.lane_vehicles,
            lane_halted=census.lane_halted,
            near_vehicles=census.near_vehicles,
            near_halted=census.near_halted,
            passed=census.passed,
            pedestrians=pedestrians,
            travellers=travellers,
            elements=Elements(
                census.counts, census.halted, census.speeds, census.setbacks, census.moves, census.advanced
            ),
            coverage=coverage,
        )


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that a controller cannot spoil."""
    view = values.view()
    view.flags.writeable = False
    return view
