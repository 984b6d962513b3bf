"""The NOIR of a SUMO scenario, down to its lanes and lights: all that a controller knows in advance.

Parts refer to each other by their index in the network's tuples.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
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
    """One direction of a street, from one junction to the next. SUMO calls it an edge."""

    id: str
    """The name that users know it by."""
    edge: str
    """SUMO's id for it."""
    start: str
    """SUMO's id for the junction where it starts."""
    end: str
    """SUMO's id for the junction where it ends."""
    lanes: range
    """Indices into `Network.lanes`, in SUMO's order: from the kerb inwards."""
    length_m: float
    """The length of its longest lane."""
    speed_m_per_s: float
    """The speed limit of its fastest lane."""
    shape: str
    """The middle lane's points, as SUMO writes them: `x,y x,y ...`."""

    @property
    def capacity(self) -> float:
        """Cars that fit on it, standing."""
        return len(self.lanes) * max(1.0, self.length_m / VEHICLE_SPACE_M)


@dataclass(frozen=True, slots=True)
class Lane:
    """A lane that vehicles may use. Footways and the lanes inside junctions are left out."""

    id: str
    """SUMO's id for it."""
    road: int
    """Index into `Network.edges`."""
    length_m: float
    """From its start to its stop line."""
    speed_m_per_s: float
    """Its speed limit."""
    users: str
    """`cars`, `bicycles`, or `transit` for one that only buses, trams or trains may use."""
    opposite: int = -1
    """The lane of the other direction that lies on the same ground, or -1."""


@dataclass(frozen=True, slots=True)
class Link:
    """One lane-to-lane connection of a movement."""

    from_lane: int
    """The lane that it leaves, as an index into `Network.lanes`."""
    to_lane: int
    """The lane that it enters, as an index into `Network.lanes`."""
    via: tuple[str, ...]
    """SUMO's lanes inside the junction."""
    length_m: float
    """The way through the junction. It is 0 in a network without lanes inside its junctions."""
    speed_m_per_s: float
    """The lowest speed limit on that way, or that of `from_lane` where there is none."""
    direction: str
    """SUMO's letter: `s` straight, `l` or `L` left, `r` or `R` right, `t` or `T` a U-turn."""
    has_priority: bool
    """Whether it has the right of way when no light says otherwise."""
    gives_way_to: tuple[int, ...]
    """The links that it yields to while it has no priority, as indices into `Network.links`."""
    signal: int
    """Index into `Network.signals`, or -1 where no driven signal governs it."""
    position: int
    """Its place in the state of its signal or meter, or -1 where it has no light."""
    inner_position: int = -1
    """That of a second light, at a stop line inside the junction, or -1."""


@dataclass(frozen=True, slots=True)
class Timing:
    """What one position of a signal's state needs, by the signal's own program."""

    green_s: float
    """Its shortest green."""
    yellow_s: float
    """The yellow that follows its green."""
    clearance_s: float
    """From the end of its green to the start of the next phase, the yellow included."""
    red_amber_s: float
    """The red and amber that come before its green."""
    intergreens_s: tuple[tuple[int, float], ...] = ()
    """The positions that must wait longer than `clearance_s` after its green, each with its seconds."""
    protected_s: float = 0.0
    """Its shortest `G`, where that has a minimum of its own, as a phase of a NEMA ring does."""
    yielding_s: float = 0.0
    """From the end of its `G` to the start of those that it then gives way to, if that is more than its yellow."""

    @property
    def slowest_s(self) -> float:
        """The longest that it can hold up a change of phase."""
        return max(self.clearance_s, self.red_amber_s, *(seconds for _, seconds in self.intergreens_s))


@dataclass(frozen=True, slots=True)
class Phase:
    """A set of greens that a signal may hold. The yellows and all-reds between two of them are no phases."""

    state: str
    """One of SUMO's letters for each position: `G` is green, `g` green but giving way, and `r` red."""
    duration_s: float
    """How long the signal's own program shows it."""
    following: tuple[int, ...]
    """The phases that the program can show next, as indices into `Signal.phases`."""
    quiet_state: str = ""
    """The same with its crossings red, if it has green ones and the program shows that state too."""
    opposed: tuple[int, ...] = ()
    """The positions that are green but must find gaps in other traffic, and that another phase lets go freely."""

    def serves(self, position: int) -> bool:
        """Whether someone who waits at this light is sure to get away."""
        return self.state[position] in "Gg" and position not in self.opposed


@dataclass(frozen=True, slots=True)
class Crossing:
    """A pedestrian crossing with lights."""

    edge: str
    """SUMO's id for it."""
    positions: tuple[int, ...]
    """Its places in its signal's state: two where each direction has a light of its own."""


@dataclass(frozen=True, slots=True)
class TimedProgram:
    """One of the programs that a time-of-day plan switches between."""

    name: str
    """SUMO's id for it."""
    phases: tuple[Phase, ...]
    """Numbered as the signal's. One that it lacks is followed by none. Empty if SUMO runs the program."""
    timings: tuple[Timing, ...]
    """One for each position."""


@dataclass(frozen=True, slots=True)
class Switch:
    """A time of day at which a signal takes up another program."""

    time_s: float
    """On the scenario's clock."""
    program: int
    """Index into `Signal.programs`."""


@dataclass(frozen=True, slots=True)
class Signal:
    """The traffic lights that one program switches, at one junction or at several."""

    id: str
    """The name that users know it by."""
    sumo_id: str
    """SUMO's id for it."""
    phases: tuple[Phase, ...]
    """What a controller can ask for, in the order of the signal's own program."""
    timings: tuple[Timing, ...]
    """One for each position of its state."""
    links: tuple[int, ...]
    """The links that it governs, as indices into `Network.links`."""
    crossings: tuple[Crossing, ...]
    """The pedestrian crossings that it governs."""
    programs: tuple[TimedProgram, ...] = ()
    """Empty unless a time-of-day plan switches it during the run. It begins with the first."""
    switches: tuple[Switch, ...] = ()
    """In order of time."""
    repeats_s: float = 0.0
    """The switches come again after this long, unless it is 0."""
    remarks: tuple[str, ...] = ()
    """Where driving it departs from its own program, in words."""

    def under(self, program: int) -> "Signal":
        """The signal with the phases and timings of one of its `programs`. Itself, if that is not driven."""
        if not self.programs or not self.programs[program].phases:
            return self
        return replace(self, phases=self.programs[program].phases, timings=self.programs[program].timings)


@dataclass(frozen=True, slots=True)
class Meter:
    """A light that lets vehicles in at a chosen rate, on an on-ramp or before an inlet."""

    id: str
    """The name that users know it by."""
    sumo_id: str
    """SUMO's id for its signal."""
    storage: Road
    """Where its vehicles queue. This is none of the network's roads."""
    links: tuple[int, ...]
    """The links that it governs, as indices into `Network.links`."""
    open_state: str
    """The state that it shows while it lets everyone pass."""
    yellow_s: float
    """The yellow that it needs to stop traffic that is flowing freely."""
    signal: int = -1
    """The driven signal whose lights it shares, as an index into `Network.signals`, or -1."""
    has_own_program: bool = False
    """Whether the scenario already has a signal there, with a program of its own."""


@dataclass(frozen=True)
class Network:
    """A scenario's roads, lanes, links, signals and meters. A controller is given one, and `inspect` returns one."""

    roads: tuple[Road, ...]
    """Every road that vehicles may use, except the meters' storage."""
    lanes: tuple[Lane, ...]
    """The lanes of the roads, then those of each meter's storage."""
    links: tuple[Link, ...]
    """Every connection from one of these lanes to another."""
    signals: tuple[Signal, ...]
    """The signals that a controller drives."""
    meters: tuple[Meter, ...]
    """The meters that a controller drives."""
    left_to_sumo: tuple[tuple[str, str], ...]
    """Every other signal's name, with the reason."""

    @cached_property
    def edges(self) -> tuple[Road, ...]:
        """The roads, then each meter's storage."""
        return self.roads + tuple(meter.storage for meter in self.meters)

    @cached_property
    def movements(self) -> tuple[tuple[int, int], ...]:
        """The pairs of roads that a link joins."""
        pairs = {(self.lanes[link.from_lane].road, self.lanes[link.to_lane].road) for link in self.links}
        return tuple(sorted(pair for pair in pairs if max(pair) < len(self.roads)))

    def under(self, programs: Iterable[int]) -> "Network":
        """The network with each signal under one of its time-of-day programs, as `Observation.programs` gives them."""
        return replace(self, signals=tuple(map(Signal.under, self.signals, programs)))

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
