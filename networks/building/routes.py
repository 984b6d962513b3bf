"""Draws a NOIR's seeded demand and writes it as SUMO routes."""

import heapq
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from random import Random
from typing import NamedTuple

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.noir import Arrivals, Noir
from noir_sumo.networks.reading import limits
from noir_sumo.networks.sumo.sumo_ids import helper_id, sumo_id


class Departure(NamedTuple):
    """When and where a vehicle sets out."""

    time_s: float
    road: str
    at_start: bool
    """False for the disturbance, which appears anywhere along the road."""


def departures(noir: Noir, seed: int) -> Iterator[Departure]:
    """Every departure, in order of time. Each stream has its own generator, so adding one moves no other."""
    streams = [_arrivals(item, Random(f"{seed} {number}")) for number, item in enumerate(noir.demand)]
    return heapq.merge(*streams, _disturbance(noir, Random(f"{seed} d")))


def _arrivals(demand: Arrivals, random: Random) -> Iterator[Departure]:
    """Poisson arrivals."""
    if demand.veh_per_h <= 0:
        return
    per_s = demand.veh_per_h / 3600
    time_s = demand.begin_s + random.expovariate(per_s)
    while time_s < demand.end_s:
        yield Departure(time_s, demand.road, True)
        time_s += random.expovariate(per_s)


def _disturbance(noir: Noir, random: Random) -> Iterator[Departure]:
    """A vehicle appears with the drawn d as its chance, since SUMO has no fractions of one."""
    d = noir.disturbance
    if d is None:
        return
    inlets = set(noir.inlets)
    for step in range(int(d.end_s // d.step_s)):
        chosen = [road for road in noir.roads if road not in inlets]
        chosen = [road for road in chosen if random.random() < random.gauss(d.mean, d.deviation)]
        yield from sorted(Departure((step + random.random()) * d.step_s, road, False) for road in chosen)


def write_routes(noir: Noir, seed: int, path: Path) -> None:
    """Write a route file in which each vehicle has drawn its way, turn by turn, as far as an outlet."""
    random = Random(f"{seed} routes")
    onward = {
        road: (list(ahead), list(accumulate(turn["share"] for turn in ahead.values())))
        for road, ahead in noir.graph.adjacency()
        if ahead
    }
    edge_of = {road: sumo_id(road) for road in noir.roads}
    with path.open("wb") as stream, etree.xmlfile(stream, encoding="UTF-8") as xml, xml.element("routes"):
        xml.write("\n", etree.Element("vType", id="car"), etree.Element("vType", id="truck", vClass="truck"), "\n")
        for number, departure in enumerate(departures(noir, seed)):
            route = [departure.road]
            while route[-1] in onward:
                roads, weights = onward[route[-1]]
                route += random.choices(roads, cum_weights=weights)
                if len(route) > limits.ROUTE_ROADS:
                    raise InputError(
                        f"A vehicle from road '{departure.road}' still circles at road '{route[-1]}' after the limit "
                        f"of {limits.ROUTE_ROADS:,} roads. Raise the turning fractions that lead out."
                    )
            kind = "truck" if random.random() < noir.truck_share else "car"
            xml.write(_vehicle(noir, str(number), kind, departure, [edge_of[road] for road in route]), "\n")


def _vehicle(noir: Noir, name: str, kind: str, departure: Departure, edges: list[str]) -> etree._Element:
    is_metered = noir.roads[departure.road].storage_m is not None
    if is_metered:
        edges.insert(0, helper_id("storage", departure.road))
    # Waiting for a gap at full speed would let in less than the road carries.
    joins_stream = departure.at_start and not is_metered
    vehicle = etree.Element("vehicle", id=name, type=kind, depart=f"{departure.time_s:.2f}")
    # SUMO would work out the best lane at every step for each vehicle that waits to enter a meter's queue.
    vehicle.set("departLane", "free" if is_metered else "best")
    vehicle.set("departSpeed", "avg" if joins_stream else "max")
    if not departure.at_start:
        vehicle.set("departPos", "random_free")
    etree.SubElement(vehicle, "route", edges=" ".join(edges))
    return vehicle
