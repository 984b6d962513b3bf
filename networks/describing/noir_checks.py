"""Accepts a NOIR file after quick checks, made before any work that grows faster than the file does."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from noir_sumo.networks.describing.noir_file import DEFAULT_VEH_PER_H, FORMAT_VERSION, NoirFile, roads_named
from noir_sumo.networks.errors import PROBLEMS, InputError, refuse, warn
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.schema import check_version, refuse_misspelt_key, validated

_SHORTEST_WORD = 3
"""Shorter names, such as N and n, may well differ by their case alone."""


def parse_noir_file(data: Mapping[str, Any], source: object) -> NoirFile:
    """Check parsed TOML as a NOIR file. `source` is what messages call it."""
    check_version(data, FORMAT_VERSION, source)
    if "roads" not in data:
        refuse_misspelt_key(data, "sumocfg", source)
    if isinstance(data.get("roads"), list) and len(data["roads"]) > limits.ROADS:
        raise InputError(f"{source}: it has more than the limit of {limits.ROADS:,} roads. Use a smaller part.")
    file = validated(NoirFile, data, source)
    refuse(_problems(file, source), source)
    return file


def _problems(file: NoirFile, source: object) -> Iterator[str]:
    neighbours: dict[str, set[str]] = defaultdict(set)
    for road in file.roads:
        neighbours[road.start].add(road.end)
        neighbours[road.end].add(road.start)
    inlets = sum(len(neighbours[road.start]) == 1 for road in file.roads)
    yield from _crowded_nodes(file)
    yield from _excess_demand(file, inlets)
    yield from _many_unknown_names(file, neighbours)
    if not file.nodes:
        _warn_of_equal_numbers(neighbours, source)
        yield from _look_alikes(neighbours, source)


def _crowded_nodes(file: NoirFile) -> Iterator[str]:
    for node, roads in Counter(node for road in file.roads for node in (road.start, road.end)).items():
        if roads > limits.ROADS_AT_NODE:
            yield (
                f"{roads:,} roads meet at '{node}', but the limit is {limits.ROADS_AT_NODE}. "
                "Give each junction, and each end of the network, a name of its own."
            )


def _excess_demand(file: NoirFile, inlets: int) -> Iterator[str]:
    """Each limit that drawing the demand would go past."""

    def until(end_s: float | None) -> float:
        return file.end_s if end_s is None else end_s

    vehicles = inlets * DEFAULT_VEH_PER_H * file.end_s / 3600 if file.demand is None else 0.0
    streams = 0
    draws = 0
    for entry in file.demand or []:
        roads = inlets if entry.roads == "inlets" else len(entry.roads)
        streams += roads
        vehicles += roads * entry.veh_per_h * max(until(entry.end_s) - entry.begin_s, 0.0) / 3600
    disturbance = file.disturbance
    if disturbance:
        draws = (len(file.roads) - inlets) * int(until(disturbance.end_s) // disturbance.step_s)
        vehicles += draws * disturbance.mean
    for count, limit, what, remedy in (
        (vehicles, limits.VEHICLES, "vehicles", "Lower veh_per_h or end_s."),
        (streams, limits.DEMAND_STREAMS, "pairs of an entry and a road", "Join entries."),
        (draws, limits.DISTURBANCE_DRAWS, "draws of the disturbance", "Raise its step_s, or lower its end_s."),
    ):
        if count > limit:
            yield f"its demand comes to {count:,.0f} {what}, but the limit is {limit:,}. {remedy}"


def _many_unknown_names(file: NoirFile, neighbours: Mapping[str, set[str]]) -> Iterator[str]:
    """A few are reported later with a suggestion each, which takes a search through all the names."""
    roads = {road.id for road in file.roads}
    unknown = [name for name in _road_references(file) if name not in roads]
    unknown += [name for name in (*file.nodes, *file.junctions) if name not in neighbours]
    if len(unknown) > PROBLEMS:
        yield f"it names roads or nodes that are not in its roads {len(unknown):,} times, first '{unknown[0]}'."


def _road_references(file: NoirFile) -> Iterator[str]:
    """Each mention of a road outside `roads`."""
    for road, shares in file.turns.items():
        yield from (road, *shares)
    for entry in file.demand or []:
        if entry.roads != "inlets":
            yield from entry.roads
    for junction in file.junctions.values():
        for phase in junction.phases:
            for item in (*phase.go, *phase.give_way):
                yield from roads_named(item)


def _look_alikes(neighbours: Mapping[str, set[str]], source: object) -> Iterator[str]:
    """A slip in a node's name would silently cut its road off, as an inlet or an outlet."""
    first: dict[str, str] = {}
    for node in neighbours:
        folded = re.sub(r"\s+|\.$", "", unicodedata.normalize("NFKC", node).casefold())
        folded = folded.translate(str.maketrans("\u2018\u2019–—", "''--"))
        other = first.setdefault(folded, node)
        if other != node and min(len(neighbours[node]), len(neighbours[other])) == 1:
            problem = f"the nodes '{other}' and '{node}' differ only in case, spaces or punctuation."
            if len(folded) >= _SHORTEST_WORD:
                yield f"{problem} Spell them alike if they are one node, or rename one."
            else:
                warn(f"{source}: {problem} They are taken as two.")


def _warn_of_equal_numbers(neighbours: Mapping[str, set[str]], source: object) -> None:
    """Programs that export tables may write one column's 7 as 7.0 or 007, and then its roads do not meet."""
    first: dict[int, str] = {}
    for node in neighbours:
        whole = re.fullmatch(r"([0-9]+)([.,]0+)?", node)
        other = first.setdefault(int(whole[1]), node) if whole else node
        if other != node:
            warn(f"{source}: the nodes '{other}' and '{node}' are taken as two. Spell them alike if they are one.")
            return
