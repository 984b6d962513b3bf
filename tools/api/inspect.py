"""`noir-sumo inspect`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from noir_sumo.bridge.job import Job, Prepared, Routes, as_routes, prepare
from noir_sumo.controller.estimation.equipment import Equipment
from noir_sumo.networks.errors import warn
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.signals.transitions import transition

FORMAT_VERSION = 1


def inspect(scenario: str | Path, *, routes: Routes = None, settings: Mapping[str, object] | None = None) -> Network:
    """The network that a controller would be given for this scenario.

    Args:
        scenario: A scenario's path, or a bundled name.
        routes: The route file, or files, for a `.net.xml`.
        settings: Settings by key. `meters` changes what is found.

    Returns:
        Its roads, lanes, links, signals and meters.

    Raises:
        InputError: The scenario or a setting is faulty.
    """
    return _prepared(scenario, routes, settings).network


def _prepared(scenario: str | Path, routes: Routes, settings: Mapping[str, object] | None) -> Prepared:
    """The scenario as a run would get it. The warnings about its files are given here."""
    job = Job(scenario=scenario, routes=as_routes(routes), controller="fixed", settings=settings or {})
    with TemporaryDirectory() as scratch:
        prepared = prepare(job, Path(scratch))
    for sentence in prepared.input_warnings:
        warn(sentence)
    return prepared


def describe(
    scenario: str | Path, *, routes: Routes = None, settings: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """The network that `inspect` finds, as plain data, with the names that the user knows."""
    prepared = _prepared(scenario, routes, settings)
    network = prepared.network
    graph = network.graph()
    roads = network.roads
    lit = {link for meter in network.meters for link in meter.links}
    entering: dict[str, set[int]] = defaultdict(set)
    is_signalised: dict[str, bool] = defaultdict(bool)
    for index, link in enumerate(network.links):
        road = network.lanes[link.from_lane].road
        entering[network.edges[road].end].add(road)
        is_signalised[network.edges[road].end] |= link.position >= 0 or index in lit
    return {
        "format_version": FORMAT_VERSION,
        "roads": [
            {"id": r.id, "lanes": len(r.lanes), "length_m": r.length_m, "speed_km_h": round(r.speed_m_per_s * 3.6, 1)}
            for r in roads
        ],
        "inlets": [roads[index].id for index in network.inlets],
        "outlets": [roads[index].id for index in network.outlets],
        "movements": [list(pair) for pair in graph.edges],
        "signals": [_signal(network, signal) for signal in network.signals],
        "left_to_sumo": [{"id": signal, "reason": reason} for signal, reason in network.left_to_sumo],
        "unsignalised_junctions": sorted(
            prepared.scenario.name_of(node) for node in entering if not is_signalised[node]
        ),
        "meters": [
            {"id": meter.id, "lanes": len(meter.storage.lanes), "storage_m": meter.storage.length_m}
            for meter in network.meters
        ],
        "detectors": list(_detectors(network, prepared.equipment)),
    }


def _detectors(network: Network, equipment: Equipment) -> Iterator[dict[str, Any]]:
    """Those of the setting `sensors`, each with what it covers and the lanes with a light that it serves."""

    def covered(place: int, from_m: float, to_m: float) -> dict[str, Any]:
        is_inside = place >= len(network.lanes)
        lane = network.links[place - len(network.lanes)].to_lane if is_inside else place
        start_m = -network.links[place - len(network.lanes)].length_m if is_inside else 0.0
        return {"lane": network.lanes[lane].id, "from_m": round(start_m + from_m, 1), "to_m": round(start_m + to_m, 1)}

    def row(name: str, kind: str, covers: list[dict[str, Any]], lines: Iterable[int]) -> dict[str, Any]:
        return {"id": name, "kind": kind, "covers": covers, "serves": [network.lanes[line].id for line in lines]}

    for loop in equipment.loops:
        yield row(loop.id, "loop", [covered(loop.place, loop.start_m, loop.start_m + loop.length_m)], loop.lines)
    for view in equipment.views:
        covers = [covered(span.place, span.from_m, span.to_m) for span in view.spans if span.to_m > span.from_m]
        yield row(view.id, "camera" if view.is_camera else "lane area", covers, view.lines)
    for signal in network.signals if equipment.has_buttons else ():
        for crossing in signal.crossings:
            yield row(f"button {crossing.edge}", "push button", [], ())


def _signal(network: Network, signal: Signal) -> dict[str, Any]:
    links = [network.links[link] for link in signal.links]

    def movements(state: str) -> list[list[str]]:
        green = [(link.from_lane, link.to_lane) for link in links if state[link.position] in "Gg"]
        pairs = {tuple(network.edges[network.lanes[lane].road].id for lane in lanes) for lanes in green}
        return [list(pair) for pair in sorted(pairs)]

    phases = [
        {
            "state": phase.state,
            "duration_s": phase.duration_s,
            "movements": movements(phase.state),
            "next": [
                {"phase": to, "transition_s": len(transition(signal, i, to, 1.0).states)} for to in phase.following
            ],
        }
        for i, phase in enumerate(signal.phases)
    ]
    switches_s = [switch.time_s for switch in signal.switches]
    return {"id": signal.id, "crossings": len(signal.crossings), "switches_s": switches_s, "phases": phases}
