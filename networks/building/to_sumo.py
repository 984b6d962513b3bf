"""Builds a SUMO scenario from a NOIR, through netconvert."""

import os
import subprocess
from functools import lru_cache
from math import cos, sin
from pathlib import Path
from tempfile import TemporaryDirectory

from lxml import etree

from noir_sumo.networks.building.lanes import Connection, connections
from noir_sumo.networks.building.routes import write_routes
from noir_sumo.networks.describing.geometry import heading
from noir_sumo.networks.errors import RunError
from noir_sumo.networks.noir import Noir, NoirRoad, Point
from noir_sumo.networks.reading.files import add_element, write_xml
from noir_sumo.networks.signals.programs import program_element
from noir_sumo.networks.signals.signal_plans import inlet_program, junction_program
from noir_sumo.networks.sumo.binaries import binary, sumo_variables
from noir_sumo.networks.sumo.sumo_ids import helper_id, sumo_id

NET_FILE = "network.net.xml"
ROUTE_FILE = "demand.rou.xml"
CONFIG_FILE = "scenario.sumocfg"


def build_scenario(noir: Noir, folder: Path, *, seed: int) -> Path:
    """Write the network, the demand and a configuration into the folder, and return the configuration."""
    folder.mkdir(parents=True, exist_ok=True)
    _PlainFiles(noir).convert(folder / NET_FILE)
    _check_result(noir, folder / NET_FILE)
    write_routes(noir, seed, folder / ROUTE_FILE)
    config = etree.Element("configuration")
    options = {"net-file": NET_FILE, "route-files": ROUTE_FILE, "begin": 0, "end": f"{noir.end_s:.15g}"}
    for name, value in (options | {"seed": seed, "time-to-teleport": -1}).items():
        add_element(config, name, {"value": value})
    write_xml(config, folder / CONFIG_FILE)
    return folder / CONFIG_FILE


def _network(plain: tuple[tuple[str, bytes], ...]) -> bytes:
    """What netconvert builds from these kinds of file, with these contents."""
    command = [str(binary("netconvert")), "--output-file", NET_FILE, "--no-turnarounds", "--no-warnings"]
    command += ["--xml-validation", "never"]
    with TemporaryDirectory() as scratch:
        for kind, content in plain:
            (Path(scratch) / f"{kind}.xml").write_bytes(content)
            command += [f"--{kind}-files", f"{kind}.xml"]
        environment = os.environ | sumo_variables()
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RunError(f"netconvert could not build the network: {done.stderr.strip()}")
        text = (Path(scratch) / NET_FILE).read_bytes()
    # The comment at the top holds the time, which would give equal networks different hashes.
    return text[: text.index(b"<!--")] + text[text.index(b"<net ") :]


_MOST_EDGES_TO_KEEP = 200
_kept_network = lru_cache(maxsize=32)(_network)
"""Starting netconvert takes as long as a short run, and a program often runs one small network again and again."""


class _PlainFiles:
    """netconvert's input: nodes, edges, connections and programs."""

    def __init__(self, noir: Noir) -> None:
        self.noir = noir
        self.nodes = etree.Element("nodes")
        self.edges = etree.Element("edges")
        self.connections = etree.Element("connections")
        self.programs = etree.Element("tlLogics")
        for junction in noir.turns_at:
            self._add_junction(junction)
        for road in noir.roads.values():
            self._add_road(road)

    def convert(self, target: Path) -> None:
        """Run netconvert, and save the network that it builds as `target`."""
        files = {"node": self.nodes, "edge": self.edges, "connection": self.connections, "tllogic": self.programs}
        plain = tuple((kind, etree.tostring(root, encoding="UTF-8", pretty_print=True)) for kind, root in files.items())
        is_small = len(self.edges) <= _MOST_EDGES_TO_KEEP
        target.write_bytes(_kept_network(plain) if is_small else _network(plain))

    def _add_node(self, node: str, position: Point, *, signal: bool = False) -> str:
        kind = "traffic_light" if signal else "priority"
        add_element(self.nodes, "node", {"id": node, "x": position[0], "y": position[1], "type": kind})
        return node

    def _add_edge(self, edge: str, start: str, end: str, like: NoirRoad, length_m: float) -> None:
        """Add an edge with the lanes and the speed of the road `like`."""
        size = {"numLanes": like.lanes, "speed": like.speed_m_per_s, "length": length_m, "priority": like.lanes}
        add_element(self.edges, "edge", {"id": edge, "from": start, "to": end, **size})

    def _add_connection(self, edges: tuple[str, str], lanes: tuple[int, int], signal: str | None, index: int) -> None:
        """Join two lanes. Where there is a signal, `index` is the link's position in its state."""
        link: dict[str, object] = {"from": edges[0], "to": edges[1], "fromLane": lanes[0], "toLane": lanes[1]}
        add_element(self.connections, "connection", link)
        if signal is not None:
            add_element(self.programs, "connection", link | {"tl": signal, "linkIndex": index})

    def _add_junction(self, junction: str) -> None:
        noir = self.noir
        joined: list[Connection] = connections(noir, junction)
        node = self._add_node(sumo_id(junction), noir.positions[junction], signal=junction in noir.cycles)
        signal = node if junction in noir.cycles else None
        if signal is not None:
            steps = junction_program(noir, junction, [connection.turn for connection in joined])
            self.programs.append(program_element(signal, steps))
        for index, ((road, onward), from_lane, to_lane) in enumerate(joined):
            self._add_connection((sumo_id(road), sumo_id(onward)), (from_lane, to_lane), signal, index)

    def _add_road(self, road: NoirRoad) -> None:
        """Inlets and outlets get boundary nodes of their own, so that a meter governs nothing else."""
        noir = self.noir
        start = sumo_id(road.start)
        end = sumo_id(road.end)
        if road.end not in noir.turns_at:
            end = self._add_node(helper_id("end", road.id), noir.positions[road.end])
        if road.storage_m is not None:
            start = self._add_meter(road, road.storage_m)
        elif road.start not in noir.turns_at:
            start = self._add_node(helper_id("start", road.id), noir.positions[road.start])
        self._add_edge(sumo_id(road.id), start, end, road, road.length_m)

    def _add_meter(self, road: NoirRoad, storage_m: float) -> str:
        """Put a meter and its storage in line before an inlet. Returns the meter's node, where the inlet starts."""
        x, y = self.noir.positions[road.start]
        angle = heading(self.noir, road.id)
        tail = self._add_node(helper_id("start", road.id), (x - storage_m * cos(angle), y - storage_m * sin(angle)))
        meter = self._add_node(helper_id("meter", road.id), (x, y), signal=True)
        storage = helper_id("storage", road.id)
        self._add_edge(storage, tail, meter, road, storage_m)
        self.programs.append(program_element(meter, inlet_program(self.noir, road.id)))
        for lane in range(road.lanes):
            self._add_connection((storage, sumo_id(road.id)), (lane, lane), meter, lane)
        return meter


def _check_result(noir: Noir, path: Path) -> None:
    """netconvert adds and drops turns on its own, so read the network back and compare."""
    metered = [road.id for road in noir.roads.values() if road.storage_m is not None]
    wanted: set[tuple[str, ...]] = {(sumo_id(road),) for road in noir.roads}
    wanted |= {(helper_id("storage", road),) for road in metered}
    wanted |= {(sumo_id(road), sumo_id(onward)) for road, onward in noir.turns}
    wanted |= {(helper_id("storage", road), sumo_id(road)) for road in metered}
    built = _edges_and_turns(path)
    if built != wanted:
        raise RunError(
            f"netconvert did not build the network as described: it left out {sorted(wanted - built)[:5]} "
            f"and added {sorted(built - wanted)[:5]}."
        )


def _edges_and_turns(path: Path) -> set[tuple[str, ...]]:
    """Each ordinary edge of a network file, and each pair of them that is joined. It keeps no element in memory."""
    found: set[tuple[str, ...]] = set()
    with path.open("rb") as stream:
        for _, element in etree.iterparse(stream, tag=("edge", "junction", "connection")):
            if element.tag == "edge":
                found.add((element.get("id"),))
            elif element.tag == "connection":
                found.add((element.get("from"), element.get("to")))
            element.clear()
    return {edges for edges in found if not edges[0].startswith(":")}
