"""Derives the network from a SUMO scenario's files."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Crossing, Lane, Link, Meter, Network, Road, Signal
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.signals.phases import find_phases, with_quiet_state
from noir_sumo.networks.signals.programs import Program, active_programs, meter_yellow_s, read_program
from noir_sumo.networks.signals.timings import find_timings
from noir_sumo.networks.sumo.net_file import NetFile, is_railway, lane_users
from noir_sumo.networks.sumo.sumocfg import SumoConfig

_LETTERS = set("GgsruyYoO")
_SLOWEST_CHANGE_S = 600.0


class MeterSite(NamedTuple):
    """A signal of the scenario that is to be run as a meter, and the edge before it."""

    name: str
    signal: str
    edge: str


def import_network(config: SumoConfig, meters: Sequence[MeterSite] = (), name: Callable[[str], str] = str) -> Network:
    """Read the scenario's network and its active signal programs.

    Args:
        config: The scenario.
        meters: The signals that are to be run as meters.
        name: Gives the name that users know for a SUMO id.
    """
    root = read_xml(config.net_file)
    if root.tag != "net":
        raise InputError(f"{config.net_file}: this is no SUMO network: its root is <{root.tag}>, not <net>.")
    logics = active_programs([root, *config.additional_roots()])
    try:
        programs = {signal: read_program(logic) for signal, logic in logics.items()}
        return _Importer(NetFile(root), programs, meters, name).network(all_off=config.is_set("tls.all-off"))
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{config.net_file}: the network or a signal program is damaged ({type(error).__name__}: {error}). "
            "Rebuild it with netconvert."
        ) from None


class _Importer:
    """Numbers a network's edges, lanes and connections, and makes the parts of a `Network` from them."""

    def __init__(
        self, net: NetFile, programs: Mapping[str, Program], sites: Sequence[MeterSite], name: Callable[[str], str]
    ) -> None:
        self.net = net
        self.programs = programs
        self.sites = sites
        self.name = name
        self.edges: list[Road] = []
        self.lanes: list[Lane] = []
        self.railway: set[int] = set()
        """The lanes that only trains may use."""
        storage = [site.edge for site in sites]
        roads = sorted(net.edges.keys() - set(storage), key=lambda edge: _natural(name(edge)))
        for edge in roads + storage:
            self._add_edge(net.edges[edge])
        self.lane_index = {lane.id: index for index, lane in enumerate(self.lanes)}
        self.connections = [
            (index, connection)
            for index, lane in enumerate(self.lanes)
            for connection in net.connections.get(lane.id, [])
            if _target(connection) in self.lane_index
        ]
        """For each link, the index of the lane that it leaves, and its element."""
        self.links_of: dict[str | None, list[int]] = defaultdict(list)
        """The links of each signal, by SUMO's id for the signal."""
        for index, (_, connection) in enumerate(self.connections):
            self.links_of[connection.get("tl")].append(index)
        self.crossings_of = self._crossings()

    def network(self, *, all_off: bool) -> Network:
        """The whole network. With `all_off`, the scenario has switched its signals off, and none is driven."""
        metered = {site.signal for site in self.sites}
        signals = []
        left = []
        ids = (self.programs.keys() | {signal for signal in self.links_of if signal}) - metered
        for signal in sorted(ids, key=lambda signal: _natural(self.name(signal))):
            found = "the scenario switches all signals off" if all_off else self._signal(signal)
            if isinstance(found, Signal):
                signals.append(found)
            else:
                left.append((signal, found))
        roads = len(self.edges) - len(self.sites)
        if not roads:
            raise InputError("the network has no road that a vehicle may use.")
        meters = tuple(self._meter(site, storage) for site, storage in zip(self.sites, self.edges[roads:], strict=True))
        links = self._links({signal.sumo_id: index for index, signal in enumerate(signals)})
        return Network(tuple(self.edges[:roads]), tuple(self.lanes), links, tuple(signals), meters, tuple(left))

    def _add_edge(self, edge: etree._Element) -> None:
        """Add the edge with the lanes that vehicles may use, unless it has none."""
        usable = []
        for lane in edge.iterchildren("lane"):
            users = lane_users(lane)
            if users:
                usable.append((lane, users))
        if not usable:
            return
        first = len(self.lanes)
        for lane, users in usable:
            if is_railway(lane):
                self.railway.add(len(self.lanes))
            length_m = float(lane.get("length"))
            speed_m_per_s = float(lane.get("speed"))
            self.lanes.append(Lane(lane.get("id"), len(self.edges), length_m, speed_m_per_s, users))
        self.edges.append(
            Road(
                self.name(edge.get("id")),
                edge.get("id"),
                edge.get("from"),
                edge.get("to"),
                lanes=range(first, len(self.lanes)),
                length_m=max(lane.length_m for lane in self.lanes[first:]),
                speed_m_per_s=max(lane.speed_m_per_s for lane in self.lanes[first:]),
                shape=usable[len(usable) // 2][0].get("shape", ""),
            )
        )

    def _links(self, signal_index: Mapping[str, int]) -> tuple[Link, ...]:
        """Every link. `signal_index` numbers the driven signals, by SUMO's ids for them."""
        index = {connection: number for number, (_, connection) in enumerate(self.connections)}
        priorities = self.net.priorities()
        links = []
        for lane, connection in self.connections:
            via = self.net.via(connection)
            inner = [self.net.inner_lanes[name] for name in via]
            position = int(connection.get("linkIndex", -1))
            links.append(
                Link(
                    lane,
                    self.lane_index[_target(connection)],
                    via,
                    length_m=sum(float(part.get("length")) for part in inner),
                    speed_m_per_s=min((float(x.get("speed")) for x in inner), default=self.lanes[lane].speed_m_per_s),
                    direction=connection.get("dir", "s"),
                    has_priority=connection.get("state", "M") in "MO",
                    gives_way_to=tuple(index[other] for other in priorities.get(connection, []) if other in index),
                    signal=signal_index.get(connection.get("tl"), -1) if position >= 0 else -1,
                    position=position,
                )
            )
        return tuple(links)

    def _crossings(self) -> dict[str, dict[str, list[int]]]:
        """For each signal, its crossings and their positions: two where the directions have their own lights."""
        found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        if not self.net.crossings:
            return found
        for connection in self.net.root.iterchildren("connection"):
            for edge in self.net.crossings.intersection((connection.get("from"), connection.get("to"))):
                if connection.get("tl") and int(connection.get("linkIndex", -1)) >= 0:
                    found[connection.get("tl")][edge].append(int(connection.get("linkIndex")))
        return found

    def _signal(self, signal: str) -> Signal | str:
        """The signal, or the reason to leave it to SUMO."""
        program = self.programs.get(signal)
        position = {link: int(self.connections[link][1].get("linkIndex", -1)) for link in self.links_of[signal]}
        links = tuple(link for link in position if position[link] >= 0)
        crossings = tuple(Crossing(edge, tuple(at)) for edge, at in self.crossings_of[signal].items())
        used = {position[link] for link in links} | {at for crossing in crossings for at in crossing.positions}
        junction = self.net.junctions.get(signal)
        kind = "" if junction is None else junction.get("type", "")
        if kind.startswith("rail_"):
            return f"it is a {kind.replace('_', ' ')}"
        if program is None:
            return "it has no program"
        if any(self.connections[link][0] in self.railway for link in links):
            return "it governs a railway"
        reason = _unsafe(program, used)
        if reason:
            return reason
        phases = find_phases(program.steps, used)
        if not phases:
            return "its program never shows green"
        walking = used - {position[link] for link in links}
        phases = tuple(with_quiet_state(phase, program.steps, walking) for phase in phases)
        timings = find_timings(program.steps, phases)
        if any(max(timing.clearance_s, timing.red_amber_s) > _SLOWEST_CHANGE_S for timing in timings):
            return "its program takes more than ten minutes to change a light"
        return Signal(self.name(signal), signal, phases, timings, links, crossings)

    def _meter(self, site: MeterSite, storage: Road) -> Meter:
        """The meter at a site. When it is open, a link has priority only if its own program ever gives it that."""
        steps = self.programs[site.signal].steps
        columns = zip(*(step.state for step in steps), strict=True)
        open_state = "".join("G" if "G" in column else "g" for column in columns)
        own_yellow_s = min((step.duration_s for step in steps if "y" in step.state), default=0.0)
        yellow_s = max(own_yellow_s, meter_yellow_s(storage.speed_m_per_s))
        return Meter(site.name, site.signal, storage, tuple(self.links_of[site.signal]), open_state, yellow_s)


def _unsafe(program: Program, used: set[int]) -> str | None:
    """Why the program cannot be driven safely, if so. `used` holds the positions that govern something."""
    states = [step.state for step in program.steps]
    if program.is_off:
        return "it is switched off"
    if program.kind == "NEMA":
        return "its NEMA program gives phases for each ring, not whole states"
    if not used:
        return "it governs no link"
    unknown = set("".join(states)) - _LETTERS
    if unknown:
        return f"its program has the unknown letter '{min(unknown)}'"
    if len({len(state) for state in states}) > 1 or len(states[0]) <= max(used):
        return "its states do not all have a letter for each link"
    if any(index >= len(states) for step in program.steps for index in step.following):
        return "its program has a 'next' that names no phase"
    letters_by_position = [set(column) for column in zip(*states, strict=True)]
    if any(len(letters) > 1 and letters & set("oO") for letters in letters_by_position):
        return "its program switches lights off and on"
    return None


def _target(connection: etree._Element) -> str:
    """SUMO's id for the lane that a connection enters."""
    return f"{connection.get('to')}_{connection.get('toLane')}"


def _natural(name: str) -> tuple[int, str]:
    """Sorts whole numbers by value, ahead of other names."""
    return (len(name), name) if name.isascii() and name.isdigit() else (1 << 30, name)
