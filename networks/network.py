"""The NOIR of a SUMO scenario, down to its lanes and lights: all that a controller knows in advance.

Parts refer to each other by their index in the network's tuples.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx

VEHICLE_SPACE_M = 7.5
"""Length of lane that a standing car takes."""
MOTORWAY_M_PER_S = 75 / 3.6
"""A road that is this fast counts as a motorway."""


@dataclass(frozen=True, slots=True)
class Road:
    id: str
    edge: str
    """SUMO's id for it."""
    start: str
    end: str
    lanes: range
    length_m: float
    speed_m_per_s: float
    shape: str
    """The middle lane's points, as SUMO writes them: `x,y x,y ...`."""

    @property
    def capacity(self) -> float:
        """Cars that fit on it, standing."""
        return len(self.lanes) * max(1.0, self.length_m / VEHICLE_SPACE_M)


@dataclass(frozen=True, slots=True)
class Lane:
    id: str
    road: int
    """Index into `Network.edges`."""
    length_m: float
    speed_m_per_s: float
    users: str
    """`cars`, `bicycles`, or `transit` for one that only buses, trams or trains may use."""


@dataclass(frozen=True, slots=True)
class Link:
    """One lane-to-lane connection of a movement."""

    from_lane: int
    to_lane: int
    via: tuple[str, ...]
    """SUMO's lanes inside the junction."""
    length_m: float
    speed_m_per_s: float
    direction: str
    """SUMO's letter: `s` straight, `l` or `L` left, `r` or `R` right, `t` or `T` a U-turn."""
    has_priority: bool
    gives_way_to: tuple[int, ...]
    signal: int
    """-1 where no driven signal governs it."""
    position: int
    """Its place in the state of its signal or meter."""


@dataclass(frozen=True, slots=True)
class Timing:
    """What one position of a signal's state needs, by the signal's own program."""

    green_s: float
    """Its shortest green."""
    yellow_s: float
    clearance_s: float
    """From the end of its green to the start of the next phase, the yellow included."""
    red_amber_s: float


@dataclass(frozen=True, slots=True)
class Phase:
    state: str
    duration_s: float
    """How long the signal's own program shows it."""
    following: tuple[int, ...]
    """The phases that the program can show next."""
    quiet_state: str = ""
    """The same with its crossings red, if it has green ones and the program shows that state too."""


@dataclass(frozen=True, slots=True)
class Crossing:
    edge: str
    positions: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Signal:
    id: str
    sumo_id: str
    phases: tuple[Phase, ...]
    timings: tuple[Timing, ...]
    links: tuple[int, ...]
    crossings: tuple[Crossing, ...]


@dataclass(frozen=True, slots=True)
class Meter:
    id: str
    sumo_id: str
    storage: Road
    """Where its vehicles queue. This is none of the network's roads."""
    links: tuple[int, ...]
    open_state: str
    yellow_s: float


@dataclass(frozen=True)
class Network:
    roads: tuple[Road, ...]
    lanes: tuple[Lane, ...]
    links: tuple[Link, ...]
    signals: tuple[Signal, ...]
    """The signals that a controller drives."""
    meters: tuple[Meter, ...]
    left_to_sumo: tuple[tuple[str, str], ...]
    """Every other signal's id, with the reason."""

    @cached_property
    def edges(self) -> tuple[Road, ...]:
        """The roads, then each meter's storage."""
        return self.roads + tuple(meter.storage for meter in self.meters)

    @cached_property
    def movements(self) -> tuple[tuple[int, int], ...]:
        """The pairs of roads that a link joins."""
        pairs = {(self.lanes[link.from_lane].road, self.lanes[link.to_lane].road) for link in self.links}
        return tuple(sorted(pair for pair in pairs if max(pair) < len(self.roads)))

    def graph(self) -> "nx.DiGraph":
        """Road ids as nodes, and movements as edges."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(road.id for road in self.roads)
        graph.add_edges_from((self.roads[a].id, self.roads[b].id) for a, b in self.movements)
        return graph

    @cached_property
    def inlets(self) -> tuple[int, ...]:
        """The roads that no movement enters, but for a U-turn at the edge of the network."""
        entered = {b for a, b in self.movements if self.roads[a].start != self.roads[b].end}
        return tuple(index for index in range(len(self.roads)) if index not in entered)

    @cached_property
    def outlets(self) -> tuple[int, ...]:
        """The roads that no movement leaves, but for a U-turn."""
        left = {a for a, b in self.movements if self.roads[a].start != self.roads[b].end}
        return tuple(index for index in range(len(self.roads)) if index not in left)
