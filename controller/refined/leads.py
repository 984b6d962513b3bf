"""Tells how soon the traffic of each lane can matter to a light, so that a short prediction may leave most out."""

import numpy as np

from noir_sumo.controller.numerics.arrays import Ints, floats
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import Network
from noir_sumo.networks.walks import least_costs

_FASTEST = 1.15
"""The traffic of a road is not expected to be faster, on average, than this many times its limit."""
_NEVER = 1 << 30


def lead_ticks(network: Network, graph: Graph, turns: Turns, tick_s: float) -> Ints:
    """(lanes,) The least time from a vehicle's leaving each until it, or one that gave way to it, is at a light."""
    edges = graph.edges
    source = graph.lane_edge[turns.lane]
    limits = np.maximum.reduceat(floats(lane.speed_m_per_s for lane in network.lanes), graph.edge_lanes[:-1])
    drive_ticks = floats(edge.length_m for edge in network.edges) / np.maximum(limits * _FASTEST, 1.0) / tick_s
    # An edge's number stands for reaching its end, and that number plus `edges` for leaving it.
    causes: list[set[int]] = [set() for _ in range(edges)] + [{edge} for edge in range(edges)]
    for left, entered in zip(source.tolist(), turns.edge.tolist(), strict=True):
        causes[entered].add(edges + left)
    yielding = np.repeat(source, np.diff(turns.foe_start))
    for left, foe in zip(yielding.tolist(), source[turns.foes].tolist(), strict=True):
        causes[edges + left].add(edges + foe)
    costs = drive_ticks.tolist() + [0.0] * edges
    found = least_costs(set(source[turns.is_lit].tolist()), causes.__getitem__, costs.__getitem__)
    return floats(found.get(edges + edge, _NEVER) for edge in range(edges)).astype(np.int64)[graph.lane_edge]
