"""A demand that a network can carry, for one that comes without."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from noir_sumo.networks.describing.noir_file import DEFAULT_VEH_PER_H
from noir_sumo.networks.noir import Arrivals, Noir

_LANE_CAPACITY_VEH_PER_H = 1700.0
_USUAL_YELLOW_S = 3.0
_HIGHEST_LOAD = 0.5
"""Share of the busiest road's capacity under the fixed cycle. The rest absorbs randomness and lane changes."""


def default_demand(noir: Noir) -> tuple[Arrivals, ...]:
    """One rate for every inlet: the usual one, or less where that would load some road too heavily."""
    flow = _flow_per_inflow(noir)
    load = max(flow[i] / _capacity_veh_per_h(noir, road) for i, road in enumerate(noir.roads))
    veh_per_h = min(DEFAULT_VEH_PER_H, _HIGHEST_LOAD / load) if load > 0 else 0.0
    return tuple(Arrivals(road, 0.0, noir.end_s, round(veh_per_h, 1)) for road in noir.inlets)


def _flow_per_inflow(noir: Noir) -> np.ndarray:
    """Each road's steady flow when one vehicle enters by every inlet."""
    index = {road: i for i, road in enumerate(noir.roads)}
    rows = [index[onward] for _, onward in noir.turns]
    columns = [index[road] for road, _ in noir.turns]
    turning = sparse.csc_array((list(noir.turns.values()), (rows, columns)), shape=(len(index), len(index)))
    inflow = np.zeros(len(index))
    inflow[[index[road] for road in noir.inlets]] = 1.0
    return np.atleast_1d(spsolve(sparse.eye_array(len(index), format="csc") - turning, inflow))


def _capacity_veh_per_h(noir: Noir, road: str) -> float:
    """What the road's lanes carry in their share of the fixed cycle."""
    cycle = noir.cycles.get(noir.roads[road].end, ())
    green_s = sum(phase.green_s for phase in cycle if any(turn[0] == road for turn in phase.go | phase.give_way))
    cycle_s = sum(phase.green_s + _USUAL_YELLOW_S + noir.all_red_s for phase in cycle)
    return noir.roads[road].lanes * _LANE_CAPACITY_VEH_PER_H * (green_s / cycle_s if green_s else 1.0)
