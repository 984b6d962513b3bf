"""Makes a member's network: first a layout of streets, and from that netconvert's junctions and programs."""

import math
import os
import subprocess
from itertools import combinations, pairwise
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import networkx as nx
from lxml import etree

from noir_sumo.networks.errors import RunError
from noir_sumo.networks.sumo.binaries import binary, sumo_variables
from noir_sumo.tools.family.recipes import Recipe

FRINGE_M = 150
"""The length of the roads by which traffic enters and leaves."""
_SPEED_MS = 13.89
_FEWEST = 4
"""Junctions in a random network, and fringe roads."""
_LEAST_GAP = math.radians(130)
"""Between two streets of a junction, for a fringe road to fit between them."""
_MOST_ARMS_AT_CENTRE = 4
_STRICTNESS = 0.73
"""At 1, random streets are the Gabriel graph of their junctions. Less leaves out those that meet at sharp angles."""

_Point = tuple[float, float]


def write_network(recipe: Recipe, target: Path) -> None:
    """Write the recipe's network as a `.net.xml`."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        streets = _random_streets(recipe) if recipe.shape == "random" else _regular_streets(recipe, folder)
        _assign_lanes(recipe, streets)
        _write_nodes(recipe, streets, folder / "plain.nod.xml")
        _write_edges(recipe, streets, folder / "plain.edg.xml")
        options = ["-n", "plain.nod.xml", "-e", "plain.edg.xml", "--no-turnarounds"]
        network = _run("netconvert", options, folder)
    target.write_bytes(etree.tostring(network, encoding="utf-8", xml_declaration=True) + b"\n")


def _run(program: str, options: list[str], folder: Path) -> etree._Element:
    """The network that one of SUMO's programs makes, without the comment that holds the time of day."""
    command = [str(binary(program)), *options, "-o", "made.net.xml"]
    done = subprocess.run(command, cwd=folder, env=os.environ | sumo_variables(), capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"{program} failed: {done.stderr.strip()}")
    return etree.parse(folder / "made.net.xml", etree.XMLParser(remove_comments=True)).getroot()


def _regular_streets(recipe: Recipe, folder: Path) -> nx.Graph:
    """A grid or a spider, with a `position` for each node."""
    first, second = recipe.size
    if recipe.shape == "grid":
        sizes = {"x-number": first, "y-number": second, "length": recipe.block_m}
    else:
        sizes = {"arm-number": first, "circle-number": second, "space-radius": recipe.block_m}
    sizes["attach-length"] = FRINGE_M
    options = [f"--{recipe.shape}", *(f"--{recipe.shape}.{key}={value}" for key, value in sizes.items())]
    if recipe.shape == "spider" and first > _MOST_ARMS_AT_CENTRE:
        options.append("--spider.omit-center")
    layout = _run("netgenerate", options, folder)
    streets = nx.Graph()
    for node in layout.iterfind("junction"):
        if node.get("type") != "internal":
            streets.add_node(node.get("id"), position=(float(node.get("x")), float(node.get("y"))))
    streets.add_edges_from((edge.get("from"), edge.get("to")) for edge in layout.iterfind("edge[@from]"))
    return streets


def _random_streets(recipe: Recipe) -> nx.Graph:
    """Scattered junctions, joined to their neighbours. netgenerate's own random networks have hardly any rings."""
    random = recipe.random("layout")
    junctions = math.prod(recipe.size)
    while True:
        positions = _scatter(junctions, recipe.block_m, random)
        streets = nx.Graph()
        streets.add_nodes_from((node, {"position": position}) for node, position in positions.items())
        for start, end in combinations(positions, 2):
            others = [position for node, position in positions.items() if node not in (start, end)]
            if _are_neighbours(positions[start], positions[end], others):
                streets.add_edge(start, end)
        has_rings = nx.is_connected(streets) and len(nx.cycle_basis(streets)) >= junctions // 3
        if has_rings:
            _add_fringe(streets)
            if min(len(_ends(streets)), len(_junctions(streets))) >= _FEWEST:
                return streets


def _scatter(junctions: int, block_m: int, random: Random) -> dict[str, _Point]:
    """Points at least a block apart, in a square that grows until they fit."""
    side_m = block_m
    points: list[_Point] = []
    while len(points) < junctions:
        point = (random.randrange(side_m), random.randrange(side_m))
        if all(math.dist(point, other) >= block_m for other in points):
            points.append(point)
        else:
            side_m += 1
    return {f"J{number}": point for number, point in enumerate(points)}


def _are_neighbours(start: _Point, end: _Point, others: list[_Point]) -> bool:
    """Whether no other junction lies near the way between them. Streets that are chosen so never cross."""
    direct = math.dist(start, end) ** 2
    detours = (math.dist(start, other) ** 2 + math.dist(other, end) ** 2 for other in others)
    return all(direct < _STRICTNESS * detour for detour in detours)


def _add_fringe(streets: nx.Graph) -> None:
    """Lead a road out of each junction that has room for one, in the middle of the widest gap between its streets."""
    positions = dict(streets.nodes(data="position"))
    for node, (x, y) in positions.items():
        angles = sorted(math.atan2(positions[other][1] - y, positions[other][0] - x) for other in streets[node])
        gap, start = max((after - before, before) for before, after in pairwise([*angles, angles[0] + math.tau]))
        heading = start + gap / 2
        tip = (round(x + FRINGE_M * math.cos(heading)), round(y + FRINGE_M * math.sin(heading)))
        nearest = min(streets, key=lambda other: math.dist(streets.nodes[other]["position"], tip))
        if gap >= _LEAST_GAP and nearest == node:
            streets.add_node(f"fringe{node}", position=tip)
            streets.add_edge(node, f"fringe{node}")


def _ends(streets: nx.Graph) -> list[str]:
    return [node for node, degree in streets.degree if degree == 1]


def _junctions(streets: nx.Graph) -> list[str]:
    return [node for node, degree in streets.degree if degree >= 3]


def _needs_signal(streets: nx.Graph, node: str) -> bool:
    """Without one, a junction of five streets or of three wide ones can lock even in light traffic."""
    lanes = [street["lanes"] for street in streets[node].values()]
    return len(lanes) >= 5 or sum(count > 1 for count in lanes) >= 3


def _write_nodes(recipe: Recipe, streets: nx.Graph, path: Path) -> None:
    junctions = _junctions(streets)
    signals = recipe.random("signals").sample(junctions, math.ceil(recipe.signal_share * len(junctions)))
    nodes = etree.Element("nodes")
    for node, (x, y) in streets.nodes(data="position"):
        kind = "traffic_light" if node in signals or _needs_signal(streets, node) else "priority"
        etree.SubElement(nodes, "node", id=node, x=str(x), y=str(y), type=kind)
    path.write_bytes(etree.tostring(nodes))


def _main_streets(recipe: Recipe, streets: nx.Graph) -> set[frozenset[str]]:
    """The streets of two long ways through the network."""
    ways = [nx.shortest_path(streets, start, end) for start, end in combinations(_ends(streets), 2)]
    longer_half = sorted(ways, key=len)[len(ways) // 2 :]
    return {frozenset(street) for way in recipe.random("main roads").sample(longer_half, 2) for street in pairwise(way)}


def _assign_lanes(recipe: Recipe, streets: nx.Graph) -> None:
    """Give each street its `lanes` in one direction, and its `priority` at junctions without a signal."""
    main_streets = _main_streets(recipe, streets)
    for start, end, street in streets.edges(data=True):
        is_main = frozenset((start, end)) in main_streets
        street["lanes"] = recipe.main_lanes if is_main else recipe.side_lanes
        street["priority"] = 2 if is_main else 1


def _write_edges(recipe: Recipe, streets: nx.Graph, path: Path) -> None:
    """A turn lane is one more lane on the last stretch before a junction, which netconvert gives to the left turn."""
    edges = etree.Element("edges")
    for start, end, street in streets.to_directed().edges(data=True):
        lanes = street["lanes"]
        name = f"{start}_{end}"
        attributes = {"id": name, "from": start, "to": end, "numLanes": lanes, "speed": _SPEED_MS}
        attributes["priority"] = street["priority"]
        edge = etree.SubElement(edges, "edge", {key: str(value) for key, value in attributes.items()})
        if recipe.has_turn_lanes and lanes < 3 and streets.degree[end] >= 3:
            turn_lane_m = min(50, recipe.block_m // 2)
            added = {"pos": str(-turn_lane_m), "lanes": " ".join(map(str, range(lanes + 1)))}
            etree.SubElement(edge, "split", added, id=f"{name}_widens", idAfter=f"{name}_turn")
    path.write_bytes(etree.tostring(edges))
