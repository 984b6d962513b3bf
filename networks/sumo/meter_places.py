"""Puts meters on a user's own scenario: on an existing signal, or on a new one in a copy of the network."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lxml import etree

from noir_sumo.networks.errors import InputError, refuse, suggestion
from noir_sumo.networks.network import MOTORWAY_M_PER_S, VEHICLE_SPACE_M, Network, Road
from noir_sumo.networks.reading.files import read_xml, write_xml
from noir_sumo.networks.signals.programs import Step, meter_program, program_element, read_program
from noir_sumo.networks.signals.schedule import active_programs
from noir_sumo.networks.sumo.from_sumo import MeterSite, import_network
from noir_sumo.networks.sumo.net_file import NetFile
from noir_sumo.networks.sumo.sumo_ids import helper_id
from noir_sumo.networks.sumo.sumocfg import SumoConfig

LEAST_STORAGE_M = 40.0
"""An automatic meter needs room for a few cars."""
_BRAKING_M_PER_S2 = 4.5
_TAKING_TURNS = {"Z": "a zipper merge", "w": "a stop sign", "s": "a stop sign"}
"""Rules of the road that a light would replace, by SUMO's letter for them."""


def add_meters(
    config: SumoConfig, names: Sequence[str], folder: Path, *, auto: bool, source: object
) -> tuple[SumoConfig, list[MeterSite]]:
    """The configuration with a signal for each named edge or signal, and with `auto` for each that is found.

    No edge is added or split, so every route stays valid.

    Args:
        config: The user's scenario.
        names: The edges and signals that are to be meters.
        folder: Where to write the copy of the network.
        auto: Whether to meter the on-ramps too, or the inlets where there is no on-ramp.
        source: What to call the scenario in a message.
    """
    network = import_network(config)
    net = NetFile(read_xml(config.net_file))
    logics = active_programs([net.root, *config.additional_roots()], config.begin_s)
    places = _Places(net, network, {signal: read_program(logic).steps for signal, logic in logics.items()})
    refuse(places.problems(names), source)
    edges = {places.edge_of(name): name for name in names}
    if auto:
        edges = {edge: edge for edge in places.on_ramps() or places.inlets()} | edges
        if not edges:
            raise InputError(f"{source}: meters=auto finds no on-ramp or inlet where a meter can stand. Name one.")
    sites = []
    for edge, name in edges.items():
        own = places.signal_at(edge)
        sites.append(MeterSite(name, own or places.add_signal(edge), edge, is_own=own is not None))
    folder.mkdir(parents=True, exist_ok=True)
    copy = folder / "metered.net.xml"
    write_xml(places.net.root, copy)
    inputs = {**config.inputs, "net-file": (copy.absolute(),)}
    return replace(config, inputs=inputs, indirect_inputs=(*config.indirect_inputs, config.net_file)), sites


class _Places:
    """Tells where in a network a meter can stand, and adds signals for meters to its XML."""

    def __init__(self, net: NetFile, network: Network, steps: Mapping[str, Sequence[Step]]) -> None:
        """`steps` holds those of each signal's program."""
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
        reason = dict(self.network.left_to_sumo).get(signal) if signal else None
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

    def inlets(self) -> list[str]:
        """The streets by which cars come in. One that ends at a junction's signal is gated by that already."""
        roads = (self.network.roads[index] for index in self.network.inlets)
        streets = (road for road in roads if any(self.network.lanes[lane].users == "cars" for lane in road.lanes))
        streets = (road for road in streets if road.speed_m_per_s < MOTORWAY_M_PER_S)
        streets = (road for road in streets if len(self.governed.get(self.signal_at(road.edge) or "", ())) <= 1)
        return [road.edge for road in streets if road.length_m >= LEAST_STORAGE_M and not self.problem(road.edge)]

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
