"""Derives the network from a SUMO scenario's files."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Crossing, Lane, Link, Meter, Network, Road, Signal
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.shared_lanes import shared_entries
from noir_sumo.networks.signals.assembly import with_programs
from noir_sumo.networks.signals.drivable import Drivable, drivable
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.programs import Step, meter_yellow_s, read_program
from noir_sumo.networks.signals.schedule import Schedule, read_schedules
from noir_sumo.networks.signals.site import Site
from noir_sumo.networks.sumo.net_file import NetFile, is_railway, lane_users
from noir_sumo.networks.sumo.sites import read_sites
from noir_sumo.networks.sumo.sumocfg import SumoConfig


class MeterSite(NamedTuple):
    """A signal of the scenario that is to be run as a meter, and the edge before it."""

    name: str
    signal: str
    edge: str
    is_own: bool = False
    """False for a signal that was added to be the meter."""
    keeps_signal: bool = False
    """Whether the signal stays a driven one, with its phases and minimum greens, even if it stops nobody else."""


def import_network(
    config: SumoConfig,
    meters: Sequence[MeterSite] = (),
    name: Callable[[str], str] = str,
    min_green_s: float = MIN_GREEN_S,
) -> Network:
    """Read the scenario's network and its active signal programs.

    Args:
        config: The scenario.
        meters: The signals that are to be run as meters.
        name: Gives the name that users know for a SUMO id.
        min_green_s: The setting of that name.
    """
    root = read_xml(config.net_file)
    if root.tag != "net":
        raise InputError(f"{config.net_file}: this is no SUMO network: its root is <{root.tag}>, not <net>.")
    try:
        schedules = read_schedules([root, *config.additional_roots()], config.begin_s, config.end_s)
        importer = _Importer(NetFile(root), schedules, meters, name, min_green_s)
        return importer.network(all_off=config.is_set("tls.all-off"))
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
        self,
        net: NetFile,
        schedules: Mapping[str, Schedule],
        sites: Sequence[MeterSite],
        name: Callable[[str], str],
        min_green_s: float,
    ) -> None:
        self.net = net
        self.schedules = schedules
        self.signal_sites = read_sites(net)
        self.sites = sites
        self.name = name
        self.min_green_s = min_green_s
        self.edges: list[Road] = []
        self.lanes: list[Lane] = []
        self.railway: set[int] = set()
        """The lanes that only trains may use."""
        storage = [site.edge for site in sites]
        roads = sorted(net.edges.keys() - set(storage), key=lambda edge: _natural(name(edge)))
        for edge in roads + storage:
            self._add_edge(net.edges[edge])
        self.lane_index = {lane.id: index for index, lane in enumerate(self.lanes)}
        for lane, back in net.opposite_lanes().items():
            if lane in self.lane_index and back in self.lane_index:
                index = self.lane_index[lane]
                self.lanes[index] = replace(self.lanes[index], opposite=self.lane_index[back])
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
        metered = {site.signal for site in self.sites if self._only_meters(site.signal)}
        metered -= {site.signal for site in self.sites if site.keeps_signal}
        signals = []
        left = []
        paired = self._paired_signals()
        ids = (self.schedules.keys() | {signal for signal in self.links_of if signal}) - metered
        for signal in sorted(ids, key=lambda signal: _natural(self.name(signal))):
            found = "the scenario switches all signals off" if all_off else paired.get(signal) or self._signal(signal)
            if isinstance(found, Signal):
                signals.append(found)
            else:
                left.append((self.name(signal), found))
        roads = len(self.edges) - len(self.sites)
        if not roads:
            raise InputError("the network has no road that a vehicle may use.")
        signal_index = {signal.sumo_id: index for index, signal in enumerate(signals)}
        storages = zip(self.sites, self.edges[roads:], strict=True)
        meters = tuple(self._meter(site, storage, signal_index) for site, storage in storages)
        links = self._links(signal_index)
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
            inner = [self.net.lanes[name] for name in via]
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
                    inner_position=self.net.inner_position(connection),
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
        junction = self.net.junctions.get(signal)
        kind = "" if junction is None else junction.get("type", "")
        links = tuple(link for link in self.links_of[signal] if self._position(link) >= 0)
        if kind.startswith("rail_"):
            return f"it is a {kind.replace('_', ' ')}"
        if signal not in self.schedules:
            return "it has no program"
        if any(self.connections[link][0] in self.railway for link in links):
            return "it governs a railway"
        schedule = self.schedules[signal]
        site = self.signal_sites.get(signal, Site(()))
        programs = {
            name: drivable(read_program(schedule.logics.get(name)), site, self.min_green_s) for name in schedule.names
        }
        reasons = [found for found in programs.values() if isinstance(found, str)]
        if len(reasons) == len(programs):
            return reasons[0]
        if len({len(found.timings) for found in programs.values() if isinstance(found, Drivable)}) > 1:
            return "the states of its time-of-day programs differ in length"
        crossings = tuple(Crossing(edge, tuple(at)) for edge, at in self.crossings_of[signal].items())
        return with_programs(Signal(self.name(signal), signal, (), (), links, crossings), schedule, programs)

    def _paired_signals(self) -> dict[str, str]:
        """The signals that guard the two ends of a shared lane apart from each other, each with that as a reason."""
        if all(lane.opposite < 0 for lane in self.lanes):
            return {}
        signal_of = [connection.get("tl") for _, connection in self.connections]
        return {
            signal_of[entry.link]: f"it shares a lane with signal '{self.name(str(signal_of[other]))}', and only their "
            "own programs keep the two directions apart. Join them into one signal to have them driven"
            for entry in shared_entries(self.lanes, self._links({}))
            for other in entry.oncoming_entries
            if signal_of[other] != signal_of[entry.link]
        }

    def _position(self, link: int) -> int:
        return int(self.connections[link][1].get("linkIndex", -1))

    def _only_meters(self, signal: str) -> bool:
        """Whether the signal stops nobody but at its meters, so that it has no phases to choose between."""
        metered = {site.edge for site in self.sites}
        edges = {link: self.connections[link][1].get("from") for link in self.links_of[signal]}
        site = self.signal_sites[signal]
        states = [step.state for step in self.schedules[signal].steps]
        others = site.used - {self._position(link) for link, edge in edges.items() if edge in metered}
        if not others and len(set(edges.values())) == 1:
            return True
        can_all_go = any(all(state[at] in "GgoO" for at in site.used) for state in states)
        return can_all_go and all(state[at] in "GgoO" for state in states for at in others)

    def _meter(self, site: MeterSite, storage: Road, signal_index: Mapping[str, int]) -> Meter:
        """The meter at a site."""
        steps = self.schedules[site.signal].steps
        own_yellow_s = min((step.duration_s for step in steps if "y" in step.state), default=0.0)
        return Meter(
            id=site.name,
            sumo_id=site.signal,
            storage=storage,
            links=tuple(link for link in self.links_of[site.signal] if self.connections[link][0] in storage.lanes),
            open_state=_open_state(steps, self.signal_sites[site.signal]),
            yellow_s=max(own_yellow_s, meter_yellow_s(storage.speed_m_per_s)),
            signal=signal_index.get(site.signal, -1),
            has_own_program=site.is_own,
        )


def _open_state(steps: Sequence[Step], site: Site) -> str:
    """A light has priority only if its own program ever gives it that, and at once with all that it would yield to.

    The lanes of a ramp that take turns before they merge must not both have it.
    """
    with_priority = [{at for at, letter in enumerate(step.state) if letter in "GO"} for step in steps]
    ever = set().union(*with_priority)
    yielding = {at for at, other in site.yields if other in ever and not any({at, other} <= x for x in with_priority)}
    return "".join("G" if at in ever - yielding else "g" for at in range(min(len(step.state) for step in steps)))


def _target(connection: etree._Element) -> str:
    """SUMO's id for the lane that a connection enters."""
    return f"{connection.get('to')}_{connection.get('toLane')}"


def _natural(name: str) -> tuple[int, str]:
    """Sorts whole numbers by value, ahead of other names."""
    return (len(name), name) if name.isascii() and name.isdigit() else (1 << 30, name)
