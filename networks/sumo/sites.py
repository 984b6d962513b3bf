"""Reads off a network what each signal's lights govern, and which of them conflict."""

from collections import defaultdict
from functools import cache

from lxml import etree

from noir_sumo.networks.signals.site import CYCLING_M_PER_S, Pair, Site, Way
from noir_sumo.networks.sumo.net_file import NetFile, allows_bicycles, is_for_vehicles, lane_users
from noir_sumo.networks.walks import shortest_paths


def read_sites(net: NetFile) -> dict[str, Site]:
    """Each signal's site, by SUMO's id for the signal."""
    reader = _Reader(net)
    return {
        signal: Site(
            tuple(ways),
            frozenset(reader.foes[signal]),
            frozenset(reader.head_on[signal]),
            frozenset(reader.yields[signal]),
        )
        for signal, ways in reader.ways.items()
    }


def shared_stretch(net: NetFile, entry: etree._Element) -> list[str]:
    """The edges that both directions share, from where this connection enters them until the next light."""

    def onward(edge: str) -> list[str]:
        lanes = (lane.get("id") for lane in net.edges[edge].iterchildren("lane"))
        leaving = (connection for lane in lanes for connection in net.connections.get(lane, []))
        return [connection.get("to") for connection in leaving if is_shared(connection) and not connection.get("tl")]

    def is_shared(connection: etree._Element) -> bool:
        target = net.edges.get(connection.get("to"))
        return target is not None and target.get("bidi") not in (None, connection.get("from"))

    return list(shortest_paths([entry.get("to")], onward)) if is_shared(entry) else []


class _Reader:
    """Gathers the ways and the conflicts of every signal."""

    def __init__(self, net: NetFile) -> None:
        self._net = net
        self.ways: dict[str, list[Way]] = defaultdict(list)
        self.foes: dict[str, set[Pair]] = defaultdict(set)
        self.head_on: dict[str, set[Pair]] = defaultdict(set)
        self.yields: dict[str, set[Pair]] = defaultdict(set)
        self._positions: dict[etree._Element, list[int]] = {}
        """The lights on the way of each connection that has any: two if it has a second stop line."""
        lit = [connection for leaving in net.connections.values() for connection in leaving if connection.get("tl")]
        self._with_cycle_lane = {connection.get("tl") for connection in lit if self._is_from_cycle_lane(connection)}
        """The signals at which cyclists are to be expected."""
        for connection in lit:
            self._add_ways(connection)
        for junction in net.junctions.values():
            if junction.get("type") != "internal":
                self._add_conflicts(junction)
        if any(edge.get("bidi") for edge in net.edges.values()):
            self._add_head_on()

    def _lane_before(self, connection: etree._Element) -> etree._Element | None:
        return self._net.lanes.get(f"{connection.get('from')}_{connection.get('fromLane')}")

    def _is_from_cycle_lane(self, connection: etree._Element) -> bool:
        lane = self._lane_before(connection)
        return lane is not None and lane_users(lane) == "bicycles"

    def _add_ways(self, connection: etree._Element) -> None:
        net = self._net
        lane = self._lane_before(connection)
        if connection.get("to") in net.crossings:
            leaving = net.connections.get(f"{connection.get('to')}_0", [])
            positions = [int(end.get("linkIndex", -1)) for end in (connection, *leaving) if end.get("tl")]
            length_m = float(net.lanes[f"{connection.get('to')}_0"].get("length"))
            ways = [Way(position, 0.0, length_m, 0.0) for position in positions if position >= 0]
        elif connection.get("from") in net.edges and lane is not None and is_for_vehicles(lane):
            ways = self._driven_ways(connection, lane)
        else:
            return
        self._positions[connection] = [way.position for way in ways]
        self.ways[connection.get("tl")] += ways

    def _driven_ways(self, connection: etree._Element, lane: etree._Element) -> list[Way]:
        """A second light has the whole way too, and so has the first: the second may never stop anybody."""
        net = self._net
        inner = [net.lanes[name] for name in net.via(connection)]
        approach = float(lane.get("speed"))
        speed = min((float(part.get("speed")) for part in inner), default=approach)
        if connection.get("tl") in self._with_cycle_lane and all(map(allows_bicycles, [lane, *inner])):
            speed = min(speed, CYCLING_M_PER_S)
        length_m = sum(float(part.get("length")) for part in inner)
        positions = [int(connection.get("linkIndex", -1)), net.inner_position(connection)]
        return [Way(position, approach, length_m, speed) for position in positions if position >= 0]

    def _add_conflicts(self, junction: etree._Element) -> None:
        """A junction's requests are in the order of its connections, and hold a bit for each of them."""
        entering = self._net.entering(junction)
        lights = [self._positions.get(connection, ()) for connection in entering]
        signals = [connection.get("tl") for connection in entering]
        if not any(lights):
            return
        is_walk = [connection.get("to") in self._net.crossings for connection in entering]
        for own, signal, request in zip(lights, signals, junction.iterchildren("request"), strict=False):
            foes = [i for i in _set_bits(request.get("foes", ""), len(lights)) if signals[i] == signal]
            pairs = {(a, b) for a in own for i in foes for b in lights[i] if a != b}
            self.foes[signal] |= pairs | {(b, a) for a, b in pairs}
            first = [i for i in _set_bits(request.get("response", ""), len(lights)) if signals[i] == signal]
            self.yields[signal] |= {(a, b) for a in own[:1] for i in first if not is_walk[i] for b in lights[i][:1]}

    def _add_head_on(self) -> None:
        stretches = {entry: found for entry in self._positions if (found := shared_stretch(self._net, entry))}
        entries_of: dict[tuple[str, str], list[etree._Element]] = defaultdict(list)
        for entry in stretches:
            entries_of[entry.get("tl"), self._net.edges[entry.get("to")].get("bidi")].append(entry)
        for entry, stretch in stretches.items():
            signal = entry.get("tl")
            for other in (other for edge in stretch for other in entries_of[signal, edge]):
                pairs = {(a, b) for a in self._positions[entry] for b in self._positions[other] if a != b}
                self.head_on[signal] |= pairs | {(b, a) for a, b in pairs}


@cache
def _set_bits(bits: str, count: int) -> tuple[int, ...]:
    """SUMO writes the first connection's bit last."""
    return tuple(index for index, bit in enumerate(bits[::-1][:count]) if bit == "1")
