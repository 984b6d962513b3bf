"""Puts meters on a user's own scenario: on an existing signal, or on a new one in a copy of the network."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lxml import etree

from noir_sumo.networks.errors import refuse, suggestion, warn
from noir_sumo.networks.network import MOTORWAY_M_PER_S, VEHICLE_SPACE_M, Network, Road
from noir_sumo.networks.reading.files import read_xml, write_xml
from noir_sumo.networks.signals.programs import Step, meter_program, program_element
from noir_sumo.networks.signals.schedule import read_schedules
from noir_sumo.networks.sumo.from_sumo import MeterSite, import_network
from noir_sumo.networks.sumo.net_file import NetFile
from noir_sumo.networks.sumo.sumo_ids import helper_id
from noir_sumo.networks.sumo.sumocfg import SumoConfig
from noir_sumo.networks.sumo.trip_starts import read_trip_starts

LEAST_STORAGE_M = 40.0
"""An automatic meter on a ramp needs room for a few cars."""
_BRAKING_M_PER_S2 = 4.5
_TAKING_TURNS = {"Z": "a zipper merge", "w": "a stop sign", "s": "a stop sign"}
"""Rules of the road that a light would replace, by SUMO's letter for them."""
_ROUTES_MAY_DIFFER = (
    "SUMO's router adds no penalty for giving way at a meter, so between routes that are nearly as quick, a trip may "
    "choose otherwise than without meters. To compare like with like, add to both runs: -- --weights.minor-penalty 0"
)


def add_meters(
    config: SumoConfig, names: Sequence[str], folder: Path, *, auto: bool, source: object, driven: Collection[str] = ()
) -> tuple[SumoConfig, list[MeterSite]]:
    """The configuration with a signal for each named edge or signal, and with `auto` for each that is found.

    No edge is added or split, so every route stays valid.

    Args:
        config: The user's scenario.
        names: The edges and signals that are to be meters.
        folder: Where to write the copy of the network.
        auto: Whether to meter the on-ramps too, and the streets where traffic enters.
        source: What to call the scenario in a message.
        driven: The only signals that the run drives, if it does not drive all. `auto` puts no meter on another.
    """
    network = import_network(config)
    net = NetFile(read_xml(config.net_file))
    schedules = read_schedules([net.root, *config.additional_roots()], config.begin_s, config.end_s)
    places = _Places(net, network, {signal: schedule.steps for signal, schedule in schedules.items()}, driven)
    refuse(places.problems(names), source)
    edges = {places.edge_of(name): name for name in names}
    streets = []
    if auto:
        edges = {edge: edge for edge in places.on_ramps()} | edges
        starts = read_trip_starts(config, network)
        streets = places.streets(starts.busy, taken=edges.keys())
        edges |= {edge: edge for edge in streets}
        if not edges:
            warn("meters=auto finds no on-ramp or street where a meter can stand, so nothing is metered.")
            return config, []
        has_penalty = float(config.options.get("weights.minor-penalty") or 1) > 0
        if starts.has_open_routes and has_penalty and any(map(places.sways_routes, edges)):
            warn(_ROUTES_MAY_DIFFER)
    sites = []
    for edge, name in edges.items():
        own = places.signal_at(edge)
        if places.gives_way_to_right(edge):
            warn(f"The meter '{name}' stands where all give way to the right. With a meter on each arm, that can lock.")
        signal = own or places.add_signal(edge)
        keeps_signal = own is not None and edge in streets and not places.is_ramp_signal(own)
        sites.append(MeterSite(name, signal, edge, is_own=own is not None, keeps_signal=keeps_signal))
    folder.mkdir(parents=True, exist_ok=True)
    copy = folder / "metered.net.xml"
    write_xml(places.net.root, copy)
    inputs = {**config.inputs, "net-file": (copy.absolute(),)}
    return replace(config, inputs=inputs, indirect_inputs=(*config.indirect_inputs, config.net_file)), sites


class _Places:
    """Tells where in a network a meter can stand, and adds signals for meters to its XML."""

    def __init__(
        self, net: NetFile, network: Network, steps: Mapping[str, Sequence[Step]], driven: Collection[str]
    ) -> None:
        """`steps` holds those of each signal's programs. `driven` is as for `add_meters`."""
        self._driven = driven
        self._steps = defaultdict(tuple, steps)
        self.net = net
        self.network = network
        self.graph = network.graph()
        self.roads = {road.edge: road for road in network.roads}
        self.governed: dict[str, set[str]] = defaultdict(set)
        """The edges that each signal stops."""
        for connection in net.root.iterfind("connection[@tl]"):
            self.governed[connection.get("tl")].add(connection.get("from"))

    def edge_of(self, name: str) -> str:
        """The edge where vehicles would queue, for the name of an edge or of a signal."""
        return name if name in self.roads else self._stopped_by(name)[0]

    def _stopped_by(self, signal: str) -> list[str]:
        """The roads at which a signal ever shows red. The main line at a merge may have a light that never does."""
        roads = sorted(self.governed[signal] & self.roads.keys())
        stopping = {
            position for step in self._steps[signal] for position, x in enumerate(step.state) if x not in "GgoO"
        }
        return [edge for edge in roads if stopping & self._positions(signal, {edge})] or roads

    def _positions(self, signal: str, edges: set[str]) -> set[int]:
        """The signal's lights for the vehicles of these roads."""
        leaving = (connection for edge in edges & self.roads.keys() for connection in self._leaving(self.roads[edge]))
        return {int(connection.get("linkIndex", -1)) for connection in leaving if connection.get("tl") == signal}

    def signal_at(self, edge: str) -> str | None:
        """The signal that already stands at the end of the edge, if any."""
        return next((str(c.get("tl")) for c in self._leaving(self.roads[edge]) if c.get("tl")), None)

    def problems(self, names: Sequence[str]) -> Iterator[str]:
        """A message for each of these edges and signals that cannot have a meter."""
        for name in names:
            problem = self.problem(name)
            if problem:
                yield f"the meter '{name}' {problem}"

    def problem(self, name: str) -> str | None:
        """Why no meter can stand at the end of this edge, or be made of this signal."""
        if name not in self.roads and name not in self.governed:
            if name in self.net.edges or name in self.net.crossings:
                return "is for pedestrians alone. Name an edge that vehicles use."
            return f"is no edge or signal of the network.{suggestion(name, [*self.roads, *self.governed])}"
        signal = self.signal_at(name) if name in self.roads else name
        if name not in self.roads and len(stopped := self._stopped_by(name)) != 1:
            return f"is a signal that stops {len(stopped)} roads. Name the edges to be metered: {', '.join(stopped)}."
        edges = {self.edge_of(name)}
        if signal and self._positions(signal, edges) & self._positions(signal, self.governed[signal] - edges):
            return f"shares a light of the signal '{signal}' with another road. Name an edge before it."
        reason = dict(self.network.left_to_sumo).get(signal) if signal else None  # this network has SUMO's ids
        if reason:
            return f"would be the signal '{signal}', which is left to SUMO: {reason}."
        road = self.roads[self.edge_of(name)]
        leaving = self._leaving(road)
        if not leaving:
            return "leads nowhere, so no vehicle would stop at its end. Name an edge that leads on."
        for connection in leaving:
            rule = _TAKING_TURNS.get(connection.get("state"))
            if rule:
                return f"ends in {rule}, which a light would undo. Name an edge before it."
        braking_m = 0.0 if self.graph.in_degree(road.id) else road.speed_m_per_s**2 / (2 * _BRAKING_M_PER_S2)
        needed_m = max(VEHICLE_SPACE_M, braking_m)
        if road.length_m < needed_m:
            return f"is {road.length_m:g} m long, but a vehicle needs {needed_m:.0f} m to stop. Name a longer edge."
        return None

    def add_signal(self, edge: str) -> str:
        """Put a signal at the edge's end, and return its id. On green, each link keeps the right of way that it had."""
        signal = helper_id("meter", edge)
        road = self.roads[edge]
        leaving = self._leaving(road)
        state = "".join("G" if connection.get("state") == "M" else "g" for connection in leaving)
        for index, (connection, letter) in enumerate(zip(leaving, state, strict=True)):
            connection.attrib.update({"tl": signal, "linkIndex": str(index), "state": "O" if letter == "G" else "o"})
        self.net.root.find("junction").addprevious(program_element(signal, meter_program(state, road.speed_m_per_s)))
        return signal

    def on_ramps(self) -> list[str]:
        """For each lesser road that joins a motorway, the best place on it for a meter."""
        found = []
        motorways = [road for road in self.roads.values() if road.speed_m_per_s >= MOTORWAY_M_PER_S]
        for motorway in motorways:
            joining = [self.roads[edge] for edge in self.graph.predecessors(motorway.id)]
            joining = [road for road in joining if self.graph.out_degree(road.id) == 1]
            main = max(joining, key=self._rank, default=None)
            if main is None or main.speed_m_per_s < MOTORWAY_M_PER_S:
                continue
            ramps = [road for road in joining if self._rank(road) < self._rank(main)]
            for ramp in ramps:
                places = [edge for edge in self._back_from(ramp.id) if not self.problem(edge)]
                roomy = [edge for edge in places if self.roads[edge].length_m >= LEAST_STORAGE_M]
                signalled = [edge for edge in places if self.signal_at(edge)]
                found += (signalled or roomy)[:1]
        return found

    def streets(self, origins: Iterable[str], taken: Collection[str]) -> list[str]:
        """The places for meters on the inlets and on these `origins`, away from the edges that are `taken`.

        A stretch of road with no branch or merge gets one meter at most, which all who enter on it must pass.
        """
        entries = {self.network.roads[index].edge for index in self.network.inlets} | set(origins)
        stretches = dict.fromkeys(self._stretch(edge) for edge in self.roads if edge in entries)
        found = []
        for stretch in stretches:
            if self._is_main_line(stretch) or any(edge in taken for edge in stretch):
                continue
            usable = [at for at, edge in enumerate(stretch) if self._suits_street_meter(edge)]
            starts = [at for at, edge in enumerate(stretch) if edge in entries]
            places = [next(at for at in usable if at >= start) for start in starts if usable and start <= usable[-1]]
            found += [stretch[at] for at in places[-1:]]
        return found

    def is_ramp_signal(self, signal: str) -> bool:
        """Whether it stops only one road, which then merges into another. Such a signal was built as a meter."""
        stopped = self._stopped_by(signal)
        ahead = self._ahead(self._stretch(stopped[0])[-1])
        return len(stopped) == len(ahead) == 1

    def sways_routes(self, edge: str) -> bool:
        """Whether a light here would make some of the ways on cheaper than others, to SUMO's router."""
        return {"M", "m"} <= {connection.get("state") for connection in self._leaving(self.roads[edge])}

    def gives_way_to_right(self, edge: str) -> bool:
        """Whether it ends among equals. If all wait for each other there, SUMO lets one go, but none with a light."""
        return any(connection.get("state") == "=" for connection in self._leaving(self.roads[edge]))

    def _suits_street_meter(self, edge: str) -> bool:
        """Whether a meter can stand on this edge, would stop cars, and cannot cause a standoff."""
        road = self.roads[edge]
        lanes = [self.network.lanes[lane] for lane in road.lanes]
        return (
            any(lane.users == "cars" for lane in lanes)
            and all(lane.opposite < 0 for lane in lanes)
            and not self.gives_way_to_right(edge)
            and bool(self._ahead(edge))
            and not self.problem(edge)
            and not self._ends_at_undriven_junction(edge)
        )

    def _ends_at_undriven_junction(self, edge: str) -> bool:
        signal = self.signal_at(edge) if self._driven else None
        return signal is not None and signal not in self._driven and not self.is_ramp_signal(signal)

    def _is_main_line(self, stretch: Sequence[str]) -> bool:
        """Whether the stretch is part of a motorway, perhaps one with a lower limit for a while."""
        if any(self.roads[edge].speed_m_per_s >= MOTORWAY_M_PER_S for edge in stretch):
            return True
        ahead = self._ahead(stretch[-1])
        if len(ahead) != 1 or self.roads[ahead[0]].speed_m_per_s < MOTORWAY_M_PER_S:
            return False
        joining = (self.roads[edge] for edge in self._behind(ahead[0]))
        return self._rank(self.roads[stretch[-1]]) == max(map(self._rank, joining))

    def _stretch(self, edge: str) -> tuple[str, ...]:
        """The edge with those before and after it, as far as the road neither branches nor merges."""
        edges = [edge]
        while len(behind := self._behind(edges[0])) == 1 and len(self._ahead(behind[0])) == 1 and behind[0] != edge:
            edges.insert(0, behind[0])
        while len(ahead := self._ahead(edges[-1])) == 1 and len(self._behind(ahead[0])) == 1 and ahead[0] != edges[0]:
            edges.append(ahead[0])
        return tuple(edges)

    def _ahead(self, edge: str) -> list[str]:
        """The edges that this one leads to, but for a U-turn."""
        return [other for other in self.graph.successors(edge) if self.roads[other].end != self.roads[edge].start]

    def _behind(self, edge: str) -> list[str]:
        """The edges that lead to this one, but for a U-turn."""
        return [other for other in self.graph.predecessors(edge) if self.roads[other].start != self.roads[edge].end]

    def _rank(self, road: Road) -> tuple[int, float, float]:
        """Of the roads that merge, the one with the highest rank is the main line."""
        return len(road.lanes), road.speed_m_per_s, float(self.net.edges[road.edge].get("priority", 0))

    def _back_from(self, edge: str) -> Iterator[str]:
        """The edge, and those before it for as long as they lead nowhere else."""
        while self.graph.out_degree(edge) == 1:
            yield edge
            before = list(self.graph.predecessors(edge))
            if len(before) != 1:
                return
            edge = before[0]

    def _leaving(self, road: Road) -> list[etree._Element]:
        """The connections from this road to other roads."""
        lanes = (self.network.lanes[lane].id for lane in road.lanes)
        return [c for lane in lanes for c in self.net.connections.get(lane, []) if c.get("to") in self.roads]
