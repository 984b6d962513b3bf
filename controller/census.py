"""The form in which vehicles are counted, by the tracker as they are and by the estimator as they are believed."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.refined.graph import Graph


class Census(NamedTuple):
    """Every vehicle, counted where it is. `moves` keeps adding up; the rest hold one tick."""

    counts: Floats
    """(elements,) This and the next five are as in `Elements`."""
    halted: Floats
    speeds: Floats
    setbacks: Floats
    moves: Floats
    advanced: Floats
    lane_vehicles: Floats
    """(lanes,)"""
    lane_halted: Floats
    edge_vehicles: Floats
    """(edges,)"""
    began: Floats
    """(edges,) Trips that began on each."""
    ended: Floats
    passed: Floats
    """(links,) Vehicles that passed each stop line."""
    near_vehicles: Floats
    """(lanes,) Vehicles close to the light at each lane's end."""
    near_halted: Floats


def empty_census(graph: Graph) -> Census:
    """The counts before any vehicle has been seen."""
    elements = len(graph.element_lane)
    return Census(
        counts=np.zeros(elements),
        halted=np.zeros(elements),
        speeds=np.zeros(elements),
        setbacks=np.zeros(elements),
        moves=np.zeros((elements, 5)),
        advanced=np.zeros(graph.lanes),
        lane_vehicles=np.zeros(graph.lanes),
        lane_halted=np.zeros(graph.lanes),
        edge_vehicles=np.zeros(graph.edges),
        began=np.zeros(graph.edges),
        ended=np.zeros(graph.edges),
        passed=np.zeros(len(graph.link_to)),
        near_vehicles=np.zeros(graph.lanes),
        near_halted=np.zeros(graph.lanes),
    )
