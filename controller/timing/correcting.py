"""Corrects the model by the queues that were measured under a plan, as an engineer validates one on the street."""

from dataclasses import replace

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, sum_by
from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.green_waves import find_ties, regions
from noir_sumo.controller.timing.profiles import Profiles
from noir_sumo.controller.timing.timing_plan import Plan, common_cycle_s

_STANDING_SHARE = 0.8
"""Of the time that a vehicle loses at a light, it stands for about this share."""
_NOISE = 0.2
"""Vehicles. Added to both queues, so that small ones are not taken to differ."""
_ROUNDS = 12
_GAIN = 0.12
_PULL = 0.15
"""Each round moves a factor by `_GAIN` of the error, and back by this share. It settles short of a perfect fit."""
_LIMITS = (0.6, 1.3)
_MOST_ROADS = 6
"""A queue is followed over so many roads to the light that it stands for."""


def with_factors(flows: Flows, factors: Floats) -> Flows:
    """The flows with each edge's saturation flow multiplied by its factor."""
    saturation = flows.parameters.saturation * factors[flows.graph.lane_edge]
    return replace(flows, parameters=flows.parameters._replace(saturation=saturation))


def saturation_factors(flows: Flows, plan: Plan, halted: Floats) -> Floats:
    """(edges,) Factors that bring the model's queue at each approach near to what stood there, by `Count.halted`.

    They stand for all that the model lacks, such as lane changes, buses at stops and pedestrians in the way.
    """
    edges = flows.graph.edges
    approach = _approaches(flows)
    measured = sum_by(approach, halted, edges) / _STANDING_SHARE
    logs = np.zeros(edges)
    for region in regions(plan, find_ties(flows)):
        part = {signal: plan[signal] for signal in region}
        cycle_s = common_cycle_s(part)
        own = np.unique(flows.graph.lane_edge[flows.turns.lane[np.isin(flows.turn_signal, region)]])
        for _ in range(_ROUNDS):
            modelled = sum_by(approach, Profiles(with_factors(flows, np.exp(logs)), cycle_s).by_edge(part), edges)
            error = np.log((np.maximum(modelled[own], 0.0) + _NOISE) / (measured[own] + _NOISE))
            logs[own] = np.clip((1 - _PULL) * logs[own] + _GAIN * np.clip(error, -1, 1), *np.log(_LIMITS))
    return np.exp(logs)


def _approaches(flows: Flows) -> Ints:
    """(edges,) The edge with a light that most of each edge's traffic goes on to, or else any edge near it."""
    turns = flows.turns
    source = flows.graph.lane_edge[turns.lane]
    onward = np.arange(flows.graph.edges)
    busiest_last = np.argsort(flows.turn_veh_per_s, kind="stable")
    onward[source[busiest_last]] = turns.edge[busiest_last]
    lit = source[flows.turn_signal >= 0]
    onward[lit] = lit
    approach = np.arange(flows.graph.edges)
    for _ in range(_MOST_ROADS):
        approach = onward[approach]
    return approach
