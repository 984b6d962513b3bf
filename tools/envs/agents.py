"""The agents of a network, and the part of it for which each answers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from math import inf

from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Meter, Network, Signal

METER_SHARES = (inf, 0.8, 0.6, 0.4, 0.2, 0.0)
"""For each of a meter's actions, the share of its capacity that it releases. The first holds it open."""


@dataclass(frozen=True, kw_only=True)
class Agent:
    """A signal or a meter. Its lists index the network's tuples, and so the arrays of an `Observation`."""

    id: str
    """A signal's own, or a meter's after `meter:`."""
    signal: int | None
    meter: int | None
    """One of these two is its index."""
    actions: int
    links: list[int]
    lanes: list[int]
    """Those that end at its lights, in the order of the lights."""
    roads_in: list[int]
    roads_out: list[int]
    """The roads that its links leave and enter."""
    roads: list[int]
    """Those whose next light is one of its own. A road with no light ahead goes to the nearest behind it."""


def find_agents(network: Network, settings: Settings) -> list[Agent]:
    """The signals, and then the meters, unless those all stand open."""
    parts: list[Signal | Meter] = [*network.signals, *(network.meters if settings.meters != "off" else ())]
    road_of = [lane.road for lane in network.lanes]
    links = [sorted(part.links, key=lambda link: network.links[link].position) for part in parts]
    ends = {road_of[network.links[link].from_lane]: number for number, own in enumerate(links) for link in own}
    roads = defaultdict(list)
    for road, number in sorted(_owners(network, ends).items()):
        roads[number].append(road)
    agents = []
    for number, part in enumerate(parts):
        lanes = list(dict.fromkeys(network.links[link].from_lane for link in links[number]))
        agents.append(
            Agent(
                id=part.id if isinstance(part, Signal) else f"meter:{part.id}",
                signal=number if isinstance(part, Signal) else None,
                meter=None if isinstance(part, Signal) else number - len(network.signals),
                actions=len(part.phases) if isinstance(part, Signal) else len(METER_SHARES),
                links=links[number],
                lanes=lanes,
                roads_in=sorted({road_of[lane] for lane in lanes}),
                roads_out=sorted({road_of[network.links[link].to_lane] for link in links[number]}),
                roads=roads[number],
            )
        )
    return agents


def _owners(network: Network, ends: Mapping[int, int]) -> dict[int, int]:
    """The agent of each road that is joined to one. `ends` gives those of the roads that end at a light."""
    behind = defaultdict(list)
    beside = defaultdict(list)
    for link in network.links:
        source = network.lanes[link.from_lane].road
        target = network.lanes[link.to_lane].road
        if link.direction not in "tT":
            behind[target].append(source)
        beside[source].append(target)
        beside[target].append(source)
    return _spread(network, _spread(network, ends, behind), beside)


def _spread(network: Network, owners: Mapping[int, int], neighbours: Mapping[int, Sequence[int]]) -> dict[int, int]:
    """Give each road that can be reached to the owner of the nearest that has one."""
    found: dict[int, int] = {}
    frontier = [(0.0, road, owner) for road, owner in owners.items()]
    heapify(frontier)
    while frontier:
        way_m, road, owner = heappop(frontier)
        if road not in found:
            found[road] = owners.get(road, owner)
            for other in neighbours.get(road, ()):
                heappush(frontier, (way_m + network.edges[road].length_m, other, found[road]))
    return found
