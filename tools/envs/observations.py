"""The observations that have names. Each is a block of features for one agent. docs/learning.md lists them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from noir_sumo.controller.numerics.arrays import offsets
from noir_sumo.controller.refined.graph import approaches, build_graph
from noir_sumo.controller.releases import bottlenecks
from noir_sumo.networks.errors import InputError, refuse, suggestion
from noir_sumo.networks.network import VEHICLE_SPACE_M, Network
from noir_sumo.tools.envs.agents import Agent
from noir_sumo.tools.envs.features import Feature, Term

DEFAULT_OBSERVATION = "queues,arrivals,waiting"
SUMO_RL = "sumo-rl"
_BANDS_M = (15.0, 40.0, 75.0, 110.0, 150.0)
"""How far before the stop line each band of an approach ends."""
_FEW = 2.0
_MANY = 6.0
"""The counts of vehicles that become one half: in a band, and on a whole approach."""
_CHANGE_S = 10.0
_WAIT_S = 30.0
_OPENNESS = {"G": 1.0, "g": 0.5}

Block = list[Feature]


class _Blocks:
    """Makes the blocks of one network's agents."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._graph = build_graph(network)
        self._reaches = [approaches(network, self._graph, reach_m) for reach_m in _BANDS_M]
        self._first_phase = offsets(len(signal.phases) for signal in network.signals).tolist()
        self._first_crossing = offsets(len(signal.crossings) for signal in network.signals).tolist()
        self._bottlenecks = bottlenecks(network)

    def shown(self, agent: Agent) -> Block:
        """A 1 for the present phase."""
        if agent.signal is None:
            return []
        first = self._first_phase[agent.signal]
        return [Feature([Term("shown", first + phase)], is_linear=True) for phase in range(agent.actions)]

    def timing(self, agent: Agent) -> Block:
        """How long until the signal is free, and how long it has shown its phase."""
        if agent.signal is None:
            return []
        return [Feature([Term("free_in_s", agent.signal)], _CHANGE_S), Feature([Term("age_s", agent.signal)], _WAIT_S)]

    def metering(self, agent: Agent) -> Block:
        """A meter's queue, and how full the roads are where its vehicles meet others."""
        if agent.meter is None:
            return []
        roads = self._bottlenecks[agent.meter]
        room = max(sum(self._network.roads[road].capacity for road in roads), 1.0)
        queue = Feature([Term("meter_queues", agent.meter)], self._network.meters[agent.meter].storage.capacity)
        return [queue, Feature([Term("density", road) for road in roads], room, is_linear=True)]

    def queues(self, agent: Agent) -> Block:
        """For each lane: the vehicles on its approach, those that stand, and those that stand inside the junction."""
        return [feature for lane in agent.lanes for feature in self._queue(agent, lane)]

    def arrivals(self, agent: Agent) -> Block:
        """For each lane, the vehicles that are moving in each band."""
        return [feature for lane in agent.lanes for feature in self._arriving(lane)]

    def waiting(self, agent: Agent) -> Block:
        """For each lane, how long someone has waited at its lights."""
        return [self._waited(agent, lane) for lane in agent.lanes]

    def crossings(self, agent: Agent) -> Block:
        """The same for each crossing."""
        own = () if agent.signal is None else range(*self._first_crossing[agent.signal : agent.signal + 2])
        return [Feature([Term("pedestrian_waited_s", crossing)], _WAIT_S) for crossing in own]

    def pressure(self, agent: Agent) -> Block:
        """For each phase, the vehicles that it lets go, less those on the lanes that they enter."""
        block = []
        for shares in self._link_shares(agent):
            terms = []
            for index, share in shares.items():
                link = self._network.links[index]
                terms += _terms("vehicles", self._within(link.from_lane), share)
                terms += _terms("vehicles", self._elements(link.to_lane), -share)
            block.append(Feature(terms, _MANY, is_signed=True))
        return block

    def phases(self, agent: Agent) -> Block:
        """For each phase: `queues`, `arrivals` and `waiting`, added up over the lanes that it serves."""
        by_lane = {x: [*self._queue(agent, x), *self._arriving(x), self._waited(agent, x)] for x in agent.lanes}
        block = []
        for shares in self._link_shares(agent):
            served = [(by_lane[self._network.links[link].from_lane], share) for link, share in shares.items()]
            for kind, model in enumerate(by_lane[agent.lanes[0]] if agent.lanes else ()):
                terms = [t._replace(weight=t.weight * share) for lane, share in served for t in lane[kind].terms]
                block.append(model._replace(terms=terms))
        return block

    def as_in_sumo_rl(self, agent: Agent) -> Block:
        """After the phase: whether it may change, each lane's density, and each lane's queue."""
        if agent.signal is None or self._network.signals[agent.signal].crossings:
            raise InputError(f"The observation {SUMO_RL} is for signals without crossings, which '{agent.id}' is not.")
        block = [Feature([Term("is_ready", agent.signal)], is_linear=True)]
        for source in ("vehicles", "halted"):
            for lane in agent.lanes:
                room = max(self._network.lanes[lane].length_m, 0.1) / VEHICLE_SPACE_M
                block.append(Feature(_terms(source, self._elements(lane)), room, is_linear=True))
        return block

    def _queue(self, agent: Agent, lane: int) -> Block:
        near = self._within(lane)
        lanes = set(self._graph.element_lane[near].tolist())
        roads = [road for x in sorted(lanes) if (road := self._network.lanes[x].road) < len(self._network.roads)]
        outside = [Term("backlog", road, 1 / len(self._network.roads[road].lanes)) for road in roads]
        inside = [int(self._graph.lane_elements[-1]) + link for link in self._links_of(agent, lane)]
        return [
            Feature(_terms("vehicles", near) + outside, _MANY),
            Feature(_terms("halted", near) + outside, _MANY),
            Feature(_terms("halted", inside), _FEW),
        ]

    def _arriving(self, lane: int) -> Block:
        nested = [set(), *(set(self._within(lane, band)) for band in range(len(_BANDS_M)))]
        bands = [sorted(far - near) for near, far in pairwise(nested)]
        return [Feature(_terms("vehicles", band) + _terms("halted", band, -1.0), _FEW) for band in bands]

    def _waited(self, agent: Agent, lane: int) -> Feature:
        links = self._links_of(agent, lane)
        return Feature(_terms("waited_s", links, 1 / len(links)), _WAIT_S)

    def _link_shares(self, agent: Agent) -> list[dict[int, float]]:
        """For each phase, its green links, each with the share of its lane that it opens."""
        links = {index: self._network.links[index] for index in agent.links}
        widths = {lane: len(self._links_of(agent, lane)) for lane in agent.lanes}
        phases = () if agent.signal is None else self._network.signals[agent.signal].phases
        return [
            {
                index: _OPENNESS[phase.state[link.position]] / widths[link.from_lane]
                for index, link in links.items()
                if phase.state[link.position] in _OPENNESS
            }
            for phase in phases
        ]

    def _links_of(self, agent: Agent, lane: int) -> list[int]:
        return [link for link in agent.links if self._network.links[link].from_lane == lane]

    def _within(self, lane: int, band: int = -1) -> list[int]:
        """The elements up to the end of this band, over however many short roads."""
        start, elements = self._reaches[band]
        return list(dict.fromkeys(elements[start[lane] : start[lane + 1]].tolist()))

    def _elements(self, lane: int) -> range:
        return range(*self._graph.lane_elements[lane : lane + 2].tolist())


def _terms(source: str, places: Iterable[int], weight: float = 1.0) -> list[Term]:
    return [Term(source, at, weight) for at in places]


_Maker = Callable[[_Blocks, Agent], Block]
_NAMED: dict[str, tuple[_Maker, ...]] = {
    "queues": (_Blocks.queues,),
    "arrivals": (_Blocks.arrivals,),
    "waiting": (_Blocks.waiting, _Blocks.crossings),
    "pressure": (_Blocks.pressure,),
    "phases": (_Blocks.phases,),
}


def named_features(names: str, network: Network, agents: Sequence[Agent], *, padded: bool) -> list[Block]:
    """Each agent's features. With `padded`, all have each block at the same place, and a last that tells them apart."""
    blocks = _Blocks(network)
    by_maker = [[make(blocks, agent) for agent in agents] for make in _makers(names)]
    if padded:
        by_maker = [_padded(made) for made in by_maker]
        one = Feature([Term("one", 0)], is_linear=True)
        by_maker.append([[one if other is agent else Feature() for other in agents] for agent in agents])
    return [[feature for block in own for feature in block] for own in zip(*by_maker, strict=True)]


def _padded(blocks: Sequence[Block]) -> list[Block]:
    """Each as long as the longest. What is added is always 0, but has the same bounds."""
    blanks = [feature._replace(terms=()) for feature in max(blocks, key=len)]
    return [block + blanks[len(block) :] for block in blocks]


def _makers(names: str) -> list[_Maker]:
    if names == SUMO_RL:
        return [_Blocks.shown, _Blocks.as_in_sumo_rl]
    words = [word.strip() for word in names.split(",")]
    refuse(
        f"Unknown observation '{word}'.{suggestion(word, _NAMED)} Choose any of {', '.join(_NAMED)} with commas "
        f"between them, {SUMO_RL} alone, or a function."
        for word in words
        if word not in _NAMED
    )
    return [_Blocks.shown, _Blocks.timing, _Blocks.metering, *(make for word in words for make in _NAMED[word])]
