"""The Markov chain that carries vehicles where no detector sees them: its states are the places."""

from collections.abc import Iterator

import numpy as np

from noir_sumo.controller.estimation.equipment import Records
from noir_sumo.controller.refined.graph import Graph, lit_links
from noir_sumo.networks.network import VEHICLE_SPACE_M, Link, Network

PLACE = np.dtype(
    [
        ("length_m", "f8"),
        ("limit", "f8"),  # in m/s
        ("pace", "f8"),  # the speed that a loop on a motorway has lately measured, or else the limit
        ("space_m", "f8"),  # what a standing vehicle takes
        ("lane", "i8"),  # itself, or the lane that a link leads to
        ("link", "i8"),  # -1 for a lane
        ("element", "i8"),  # the one at its end
        ("pieces", "i8"),
        ("first_way", "i8"),
        ("end_way", "i8"),
        ("likeliest", "i8"),  # the place that most of its traffic goes on to, or -1
        ("to_light", "i8"),  # how many places that way has until a light; it grows for ever if there is none
        ("before", "i8"),  # the place that most of it is taken to come from, or -1
        ("first_point", "i8"),  # its checkpoints, in order of position
        ("end_point", "i8"),
        ("in_view", "i8"),  # the working view that it is in, or -1
        ("exit_m", "f8"),  # as `Span.exit_m`
        ("entry", "i8"),  # the checkpoint at which its traffic enters that view
        ("counted_m", "f8"),  # from here on, detectors know its vehicles better than their own reports do
        ("open_s", "f8"),  # for how long a lane's light has let it go, or -1
        ("red_s", "f8"),  # for how long a link's light has been red
        ("is_paced", "?"),  # its vehicles keep the pace that its loop measures, whatever is believed to be ahead
        ("is_lit", "?"),
        ("is_yellow", "?"),
        ("is_minor", "?"),  # a link with no light that gives way
        ("is_blind", "?"),  # a lane with a light and no working detector
    ],
    align=True,
)
WAY = np.dtype([("to", "i8"), ("prior", "f8"), ("count", "f8"), ("saved", "f8")], align=True)
"""One move of the chain. Its chance is its share of `prior + count` among the ways from its place."""

_BICYCLE_M_PER_S = 5.5
_BICYCLE_SPACE_M = 2.5
_BY_DIRECTION = {"s": 4.0, "t": 0.1, "T": 0.1}
"""First guess of how many vehicles take a link, for each that turns left or right."""
_OTHER_USERS = 0.05
_PRIOR_VEHICLES = 4.0
"""The guess weighs as much as this many vehicles that were seen."""
_NO_CHANGE_M = 15.0
_FREE_CHANGE_M = 150.0
"""Between these lengths of road, another lane goes from being out of reach to being as likely as the one entered."""


def place_lengths_m(network: Network) -> list[float]:
    """The length of each place."""
    return [lane.length_m for lane in network.lanes] + [link.length_m for link in network.links]


def places_before(network: Network) -> list[list[int]]:
    """For each place, those that lead into it, the straightest and fastest first."""
    lanes = network.lanes

    def rank(link: Link) -> tuple[bool, float, bool, float]:
        is_alike = lanes[link.from_lane].users == lanes[link.to_lane].users
        return is_alike, _BY_DIRECTION.get(link.direction, 1.0), link.has_priority, link.speed_m_per_s

    before: list[list[int]] = [[] for _ in lanes]
    for index, link in sorted(enumerate(network.links), key=lambda item: rank(item[1]), reverse=True):
        before[link.to_lane].append(len(lanes) + index)
    return before + [[link.from_lane] for link in network.links]


def build_chain(network: Network, graph: Graph) -> tuple[Records, Records]:
    """Every `PLACE` and `WAY`, before anything has been seen. A lane leads to its links, and a link to lanes."""
    lanes = graph.lanes
    links = len(network.links)
    places = np.zeros(lanes + links, PLACE)
    places["length_m"] = place_lengths_m(network)
    places["lane"] = np.concatenate([np.arange(lanes), graph.link_to])
    places["link"] = np.concatenate([np.full(lanes, -1), np.arange(links)])
    places["element"] = np.concatenate([graph.lane_elements[:-1], graph.lane_elements[-1] + np.arange(links)])
    places["pieces"] = np.concatenate([np.diff(graph.lane_elements), np.ones(links)])
    is_cycled = np.array([lane.users == "bicycles" for lane in network.lanes])[places["lane"]]
    limits = [lane.speed_m_per_s for lane in network.lanes] + [link.speed_m_per_s for link in network.links]
    places["limit"] = np.clip(limits, 1.0, np.where(is_cycled, _BICYCLE_M_PER_S, np.inf))
    places["pace"] = places["limit"]
    places["space_m"] = np.where(is_cycled, _BICYCLE_SPACE_M, VEHICLE_SPACE_M)
    places["before"] = [
        found[0] if found and not _turns_back(network, found[0]) else -1 for found in places_before(network)
    ]
    lit = np.array(lit_links(network), np.int64)
    places["is_lit"][lanes + lit] = True
    places["is_lit"][graph.link_from[lit]] = True
    places["is_minor"][lanes:] = [not link.has_priority and link.position < 0 for link in network.links]

    outlets = set(network.outlets) - {int(graph.lane_edge[graph.link_from[link]]) for link in lit}
    rows = [
        [] if graph.lane_edge[lane] in outlets else list(_links_from(network, graph, lane)) for lane in range(lanes)
    ]
    rows += [list(_lanes_after(network, graph, link)) for link in network.links]
    ends = np.cumsum([len(row) for row in rows])
    places["end_way"] = ends
    places["first_way"][1:] = ends[:-1]
    ways = []
    for row in rows:
        total = sum(weight for _, weight in row)
        ways += [(to, _PRIOR_VEHICLES * weight / total, 0.0, 0.0) for to, weight in row]
    return places, np.array(ways, WAY)


def _turns_back(network: Network, place: int) -> bool:
    return place >= len(network.lanes) and network.links[place - len(network.lanes)].direction in "tT"


def _links_from(network: Network, graph: Graph, lane: int) -> Iterator[tuple[int, float]]:
    """Each with the first guess of how much it is used."""
    for index in range(graph.lane_links[lane], graph.lane_links[lane + 1]):
        link = network.links[index]
        is_alike = network.lanes[lane].users == network.lanes[link.to_lane].users
        yield graph.lanes + index, _BY_DIRECTION.get(link.direction, 1.0) * (1.0 if is_alike else _OTHER_USERS)


def _lanes_after(network: Network, graph: Graph, link: Link) -> Iterator[tuple[int, float]]:
    """A driver is taken to choose the lane for the next junction as soon as the road begins."""
    road = network.edges[network.lanes[link.to_lane].road]
    going_on = [lane for lane in road.lanes if graph.lane_links[lane + 1] > graph.lane_links[lane]]
    freedom = min((road.length_m - _NO_CHANGE_M) / (_FREE_CHANGE_M - _NO_CHANGE_M), 1.0)
    if link.to_lane not in going_on:
        freedom = 1.0
    for lane in going_on or [link.to_lane]:
        is_alike = network.lanes[lane].users == network.lanes[link.to_lane].users
        if lane == link.to_lane:
            yield lane, 1.0
        elif freedom > 0:
            yield lane, freedom * (1.0 if is_alike else _OTHER_USERS)
