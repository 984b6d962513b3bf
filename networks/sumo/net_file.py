"""Indexes the elements of a `.net.xml`."""

from collections import defaultdict
from functools import cache

from lxml import etree

_TRANSIT = {"bus", "coach", "taxi", "tram", "rail_urban", "rail", "rail_electric", "rail_fast", "subway"}
_CARS = {"passenger", "delivery", "truck", "trailer", "motorcycle", "evehicle", "private", "hov"}
_TRAINS = {"rail_urban", "rail", "rail_electric", "rail_fast", "subway"}


class NetFile:
    """The edges, lanes, junctions and connections of a SUMO network, as XML elements that can be found by id."""

    def __init__(self, root: etree._Element) -> None:
        self.root = root
        self.edges: dict[str, etree._Element] = {}
        """The ordinary edges, which lie between junctions."""
        self.crossings: set[str] = set()
        """The ids of the edges that are pedestrian crossings."""
        self.inner_lanes: dict[str, etree._Element] = {}
        """The lanes that lead vehicles through junctions."""
        for edge in root.iterchildren("edge"):
            function = edge.get("function")
            if function == "internal":
                self.inner_lanes.update((lane.get("id"), lane) for lane in edge.iterchildren("lane"))
            elif function == "crossing":
                self.crossings.add(edge.get("id"))
            elif function != "walkingarea":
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
        while lane in self.inner_lanes and lane not in lanes:
            lanes.append(lane)
            connection = self.connections.get(lane, [connection])[0]
            lane = connection.get("via")
        return tuple(lanes)

    def priorities(self) -> dict[etree._Element, list[etree._Element]]:
        """For each connection, those that it gives way to when it has no priority."""
        found = {}
        for junction in self.junctions.values():
            lanes = [lane for lane in junction.get("incLanes", "").split() if not lane.startswith(":")]
            entering = [c for lane in lanes for c in self.connections.get(lane, []) if c.get("to") in self.edges]
            for connection, request in zip(entering, junction.iterchildren("request"), strict=False):
                response = request.get("response", "")[::-1]
                found[connection] = [other for other, bit in zip(entering, response, strict=False) if bit == "1"]
        return found


def lane_users(lane: etree._Element) -> str | None:
    """Who a lane is for, as `Lane.users`; None if it is for pedestrians alone."""
    return _users(lane.get("allow"), lane.get("disallow"))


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
