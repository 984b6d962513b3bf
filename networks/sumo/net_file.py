"""Indexes the elements of a `.net.xml`."""

from collections import defaultdict
from functools import cache
from itertools import product
from math import dist

from lxml import etree

_TRANSIT = {"bus", "coach", "taxi", "tram", "rail_urban", "rail", "rail_electric", "rail_fast", "subway"}
_CARS = {"passenger", "delivery", "truck", "trailer", "motorcycle", "evehicle", "private", "hov"}
_TRAINS = {"rail_urban", "rail", "rail_electric", "rail_fast", "subway"}
_SAME_GROUND_M = 1.5
"""Two lanes whose ends are nearer than this leave no room to pass."""


class NetFile:
    """The edges, lanes, junctions and connections of a SUMO network, as XML elements that can be found by id."""

    def __init__(self, root: etree._Element) -> None:
        self.root = root
        self.edges: dict[str, etree._Element] = {}
        """The ordinary edges, which lie between junctions."""
        self.crossings: set[str] = set()
        """The ids of the edges that are pedestrian crossings."""
        self.lanes: dict[str, etree._Element] = {}
        """Every lane, those inside junctions too."""
        for edge in root.iterchildren("edge"):
            self.lanes.update((lane.get("id"), lane) for lane in edge.iterchildren("lane"))
            function = edge.get("function")
            if function == "crossing":
                self.crossings.add(edge.get("id"))
            elif function not in ("internal", "walkingarea"):
                self.edges[edge.get("id")] = edge
        self.junctions = {junction.get("id"): junction for junction in root.iterchildren("junction")}
        self.connections: dict[str, list[etree._Element]] = defaultdict(list)
        """By the id of the lane that they leave."""
        for connection in root.iterchildren("connection"):
            self.connections[f"{connection.get('from')}_{connection.get('fromLane')}"].append(connection)

    def via(self, connection: etree._Element) -> tuple[str, ...]:
        """The lanes inside the junction that a connection runs over."""
        lanes: list[str] = []
        lane = connection.get("via")
        while lane in self.lanes and lane not in lanes:
            lanes.append(lane)
            connection = self.connections.get(lane, [connection])[0]
            lane = connection.get("via")
        return tuple(lanes)

    def opposite_lanes(self) -> dict[str, str]:
        """For each lane that both directions use, the id that it has in the other direction."""
        found = {}
        for edge in self.edges.values():
            other = self.edges.get(edge.get("bidi"))
            if other is None:
                continue
            lanes = edge.findall("lane")
            others = other.findall("lane")
            for lane, back in product(lanes, others):
                if len(lanes) == len(others) == 1 or _lies_on(lane, back):
                    found[lane.get("id")] = back.get("id")
        return found

    def inner_position(self, connection: etree._Element) -> int:
        """The position of the light at a stop line on the connection's way through its junction, or -1."""
        return int(connection.get("linkIndex2", -1)) if connection.get("via") else -1

    def entering(self, junction: etree._Element) -> list[etree._Element]:
        """The connections of vehicles and then those onto crossings, in the order of the junction's requests."""
        found = []
        for lane in junction.get("incLanes", "").split():
            targets = self.crossings if lane.startswith(":") else self.edges
            found += [connection for connection in self.connections.get(lane, []) if connection.get("to") in targets]
        return found

    def priorities(self) -> dict[etree._Element, list[etree._Element]]:
        """For each connection, those that it gives way to when it has no priority."""
        found = {}
        for junction in self.junctions.values():
            entering = self.entering(junction)
            for connection, request in zip(entering, junction.iterchildren("request"), strict=False):
                response = request.get("response", "")[::-1]
                found[connection] = [other for other, bit in zip(entering, response, strict=False) if bit == "1"]
        return found


def _lies_on(lane: etree._Element, back: etree._Element) -> bool:
    """Whether the first lane starts where the second ends, and ends where it starts."""
    ahead, behind = ([tuple(map(float, p.split(",")[:2])) for p in x.get("shape").split()] for x in (lane, back))
    return max(dist(ahead[0], behind[-1]), dist(ahead[-1], behind[0])) < _SAME_GROUND_M


def lane_users(lane: etree._Element) -> str | None:
    """Who a lane is for, as `Lane.users`; None if it is for pedestrians alone."""
    return _users(lane.get("allow"), lane.get("disallow"))


def is_for_vehicles(lane: etree._Element) -> bool:
    """False for a footway."""
    return lane_users(lane) is not None


def allows_bicycles(lane: etree._Element) -> bool:
    """Whether cyclists may ride on the lane, alone or among other traffic."""
    named = {"bicycle", "all"}
    if lane.get("allow"):
        return not named.isdisjoint(lane.get("allow").split())
    return named.isdisjoint(lane.get("disallow", "").split())


def is_railway(lane: etree._Element) -> bool:
    """Whether only trains may use the lane. Trams do not count as trains."""
    allowed = set(lane.get("allow", "all").split())
    return allowed <= _TRAINS


@cache
def _users(allow: str | None, disallow: str | None) -> str | None:
    """`lane_users` for a lane's two attributes. A large network has only a few different pairs of them."""
    known = _CARS | _TRANSIT | {"bicycle"}
    allowed = set(allow.split()) if allow and allow != "all" else known - set((disallow or "").split())
    if allowed == {"pedestrian"}:
        return None
    if disallow == "all":
        return "transit"  # vehicles of the class `ignoring` still use it
    if allowed & _CARS:
        return "cars"
    return "bicycles" if "bicycle" in allowed and not allowed & _TRANSIT else "transit"
