"""Makes a member's demand: who drives, from where to where, by which route, and when."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import networkx as nx
from lxml import etree
from sumolib.net import Net

from noir_sumo.tools.family.recipes import Recipe
from noir_sumo.tools.family.supply import capacity_per_hour

MOST_VEHICLES = 2500
LONGEST_S = 3600
_SURGE_S = 1200
_SHOULDER_S = 180
"""The time before a surge, and again after it, in which traffic is light."""
_SHOULDER_LOAD = 0.4
_STEADY_S = 2400
_CLEARING_S = 900
"""The time without departures at the end of a steady scenario."""
_ROUTE_SETS = 8
"""Each driver sees the roads' lengths in one of this many ways, and takes the route that then seems shortest."""
_UNEVENNESS = (1, 2, 4, 6)
"""The powers to which the roads' popularity may be raised."""
_DRAWS_FOR_A_LONG_TRIP = 4
"""An overloaded member takes the longest of this many, so that it fills up inside and not only at its inlets."""

Route = tuple[str, ...]


class _Kind(NamedTuple):
    cars: float
    """How many cars' worth of a junction's time it takes."""
    attributes: dict[str, str]


_KINDS = {
    "car": _Kind(1.0, {"vClass": "passenger"}),
    "lorry": _Kind(1.7, {"vClass": "truck"}),
    "slow_lorry": _Kind(3.0, {"vClass": "trailer", "accel": "0.5"}),
    "bus": _Kind(2.0, {"vClass": "bus"}),
    "bicycle": _Kind(2.0, {"vClass": "bicycle"}),
}
_FLEETS = {
    "cars": {"car": 1.0},
    "mixed": {"car": 0.87, "lorry": 0.1, "bus": 0.03},
    "slow lorries": {"car": 0.85, "lorry": 0.05, "slow_lorry": 0.08, "bus": 0.02},
    "bicycles": {"car": 0.87, "lorry": 0.04, "bus": 0.02, "bicycle": 0.07},
}


class Trip(NamedTuple):
    """One vehicle's journey."""

    depart_s: float
    kind: str
    route: Route


class _Period(NamedTuple):
    length_s: float
    load: float


@dataclass(frozen=True, kw_only=True)
class Demand:
    """A scenario's trips, in the order of their departures."""

    trips: list[Trip]
    capacity_per_hour: float
    """In vehicles of this fleet, on these routes."""
    peak_s: int
    """For how long the demand is at its height."""
    end_s: int


def draw_demand(recipe: Recipe, net: Net) -> Demand:
    """Draw trips at the recipe's load.

    A network that carries much would need more than `MOST_VEHICLES`. Its traffic is then drawn to fewer roads, which
    lowers its capacity. If that is not enough, the peak is cut short.
    """
    fleet = _FLEETS[recipe.fleet]
    cars_per_vehicle = sum(_KINDS[kind].cars * share for kind, share in fleet.items())
    route_sets = _route_sets(recipe, net)
    for unevenness in _UNEVENNESS:
        routes = _draw_routes(recipe, net, route_sets, unevenness)
        capacity = round(capacity_per_hour(net, routes) / cars_per_vehicle)
        affordable_s = _affordable_peak_s(recipe, capacity)
        if affordable_s >= _SURGE_S:
            break
    peak_s = min(affordable_s, _SURGE_S if recipe.is_surge else _STEADY_S)
    departures = _draw_departures(recipe, capacity, peak_s)
    kinds = recipe.random("kinds").choices(list(fleet), list(fleet.values()), k=len(departures))
    return Demand(
        trips=list(map(Trip, departures, kinds, routes)),
        capacity_per_hour=capacity,
        peak_s=peak_s,
        end_s=LONGEST_S if recipe.is_surge else peak_s + _CLEARING_S,
    )


def _route_sets(recipe: Recipe, net: Net) -> list[dict[str, dict[str, list[str]]]]:
    """For each way of seeing the lengths, the shortest route from each road to each that it leads to."""
    random = recipe.random("lengths")
    route_sets = []
    for _ in range(_ROUTE_SETS):
        roads = nx.DiGraph()
        for edge in net.getEdges():
            seems_cm = round(100 * edge.getLength() * random.uniform(1, 2.5))
            roads.add_node(edge.getID())
            roads.add_edges_from(((edge.getID(), after.getID()) for after in edge.getOutgoing()), weight=seems_cm)
        route_sets.append(dict(nx.all_pairs_dijkstra_path(roads)))
    return route_sets


def _draw_routes(
    recipe: Recipe, net: Net, route_sets: list[dict[str, dict[str, list[str]]]], unevenness: int
) -> list[Route]:
    """`MOST_VEHICLES` routes, none of which passes a junction twice."""
    random = recipe.random("routes")
    edges = net.getEdges()
    inlets = [edge.getID() for edge in edges if not edge.getIncoming()]
    outlets = [edge.getID() for edge in edges if not edge.getOutgoing()]
    on_fringe = {frozenset(_street(edge)) for edge in inlets}
    inner = [edge.getID() for edge in edges if frozenset(_street(edge.getID())) not in on_fringe]
    inner = [edge for edge in inner if not edge.endswith("_turn")]
    popularity = {edge.getID(): random.randint(5, 10) ** unevenness for edge in edges}

    def place(fringe: list[str]) -> str:
        roads = inner if random.random() < recipe.inner_share else fringe
        return random.choices(roads, [popularity[road] for road in roads])[0]

    def route() -> Route:
        while True:
            roads = random.choice(route_sets)[place(inlets)].get(place(outlets), [])
            streets = [_street(road) for road in roads if not road.endswith("_turn")]
            nodes = {node for street in streets for node in street}
            if len(streets) > 1 and len(nodes) == len(streets) + 1:
                return tuple(roads)

    draws = _DRAWS_FOR_A_LONG_TRIP if recipe.level == "overloaded" else 1
    return [max((route() for _ in range(draws)), key=len) for _ in range(MOST_VEHICLES)]


def _street(edge: str) -> list[str]:
    """The nodes at the two ends of the street that an edge is part of, after which it is named."""
    return edge.split("_")[:2]


def _periods(recipe: Recipe, peak_s: float) -> list[_Period]:
    peak = _Period(peak_s, recipe.load)
    shoulder = _Period(_SHOULDER_S, _SHOULDER_LOAD)
    return [shoulder, peak, shoulder] if recipe.is_surge else [peak]


def _affordable_peak_s(recipe: Recipe, capacity: float) -> int:
    """The longest peak, in whole minutes, that needs no more than `MOST_VEHICLES`."""
    at_capacity_s = 3600 * MOST_VEHICLES / capacity
    shoulders_s = sum(period.length_s * period.load for period in _periods(recipe, 0))
    return 60 * int((at_capacity_s - shoulders_s) / recipe.load / 60)


def _draw_departures(recipe: Recipe, capacity: float, peak_s: int) -> list[float]:
    """Each period has just the number that its load asks for, at random times."""
    random = recipe.random("departures")
    departures: list[float] = []
    start_s = 0.0
    for period in _periods(recipe, peak_s):
        vehicles = int(period.load * capacity * period.length_s / 3600)
        departures += [start_s + random.random() * period.length_s for _ in range(vehicles)]
        start_s += period.length_s
    return sorted(departures)


def write_routes(demand: Demand, target: Path) -> None:
    """Write the trips as a `.rou.xml`, each vehicle with its own route."""
    root = etree.Element("routes")
    for kind in sorted({trip.kind for trip in demand.trips}):
        etree.SubElement(root, "vType", {"id": kind, **_KINDS[kind].attributes})
    for number, trip in enumerate(demand.trips):
        attributes = {"id": str(number), "type": trip.kind, "depart": f"{trip.depart_s:.1f}"}
        vehicle = etree.SubElement(root, "vehicle", attributes, departLane="best", departSpeed="max")
        etree.SubElement(vehicle, "route", edges=" ".join(trip.route))
    target.write_bytes(etree.tostring(root, encoding="utf-8", xml_declaration=True, pretty_print=True))
