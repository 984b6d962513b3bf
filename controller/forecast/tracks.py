"""The network as single vehicles drive it. A *track* is a lane, or a link through a junction."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, floats, ints, ragged
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.networks.network import Network

_WAITING_SHARE = 0.4
"""A link of several parts has a place to wait for a gap, about this share of the way through its junction."""


class Tracks(NamedTuple):
    """The lanes are numbered first, and then the links."""

    length_m: Floats
    edge: Ints
    """(tracks,) The edge that a vehicle on each counts for. For a link, that is the one it leads to."""
    element_track: Ints
    """(elements,) The track that each lies on."""
    element_from_m: Floats
    element_length_m: Floats
    """(elements,) Where on its track each begins, and how long it is."""
    waits_at_m: Floats
    """(links,) How far into the junction a driver waits for a gap."""
    is_kept_clear: Bools
    """(links,) Whether it crosses or joins another, so that drivers try not to stand on it."""
    foe_start: Ints
    foes: Ints
    """The links that each gives way to when it has no priority, as `ragged` gives them."""


def build_tracks(network: Network, graph: Graph) -> Tracks:
    """Measure the network's lanes and links."""
    links = network.links
    link_length_m = floats(max(link.length_m, 0.1) for link in links)
    length_m = np.concatenate([graph.lane_length_m, link_length_m])
    pieces = np.concatenate([np.diff(graph.lane_elements), np.ones(len(links), np.int64)])
    element_track = np.repeat(np.arange(len(pieces)), pieces)
    element_length_m = (length_m / pieces)[element_track]
    elements_behind = np.cumsum(pieces)[element_track] - 1 - np.arange(len(element_track))

    foes = [[foe for foe in link.gives_way_to if links[foe].from_lane != link.from_lane] for link in links]
    is_kept_clear = ints(map(len, foes)) > 0
    foe_start, all_foes = ragged(foes)
    is_kept_clear[all_foes] = True
    return Tracks(
        length_m=length_m,
        edge=np.concatenate([graph.lane_edge, graph.lane_edge[graph.link_to]]),
        element_track=element_track,
        element_from_m=elements_behind * element_length_m,
        element_length_m=element_length_m,
        waits_at_m=floats(len(link.via) > 1 for link in links) * link_length_m * _WAITING_SHARE,
        is_kept_clear=is_kept_clear,
        foe_start=foe_start,
        foes=all_foes,
    )
