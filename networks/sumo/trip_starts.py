"""Counts where a scenario's trips begin, to place meters. No controller is given these counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from sys import intern
from typing import NamedTuple

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.reading.xml_syntax import stream_file, unescaped
from noir_sumo.networks.sumo.sumocfg import SumoConfig

_NOTABLE_SHARE = 0.02
_ENDLESS_FLOW_S = 86_400.0
"""How long SUMO runs a flow if neither it nor the scenario has an end."""
_TRAFFIC = ("vehicle", "trip", "flow")

_Attributes = Mapping[str, str]
_Ways = list[tuple[float, Sequence[str]]]
"""The ways that a vehicle may take, each with its weight and those of its edges that the files name."""


class TripStarts(NamedTuple):
    """What the demand says about places for meters."""

    busy: list[str]
    """The edges on which a notable share of the trips begin, unless more are known to come along from elsewhere."""
    has_open_routes: bool
    """Whether SUMO chooses the route of any trip."""


def read_trip_starts(config: SumoConfig, network: Network) -> TripStarts:
    """Stream the scenario's route and additional files."""
    counter = _Counter(config, network)
    for option in ("additional-files", "route-files"):
        for path in config.inputs.get(option, ()):
            counter.read(path)
    least = _NOTABLE_SHARE * counter.total
    busy = [edge for edge, trips in counter.begun.items() if trips > 0 and trips >= max(least, counter.passing[edge])]
    return TripStarts(busy, counter.has_open_routes)


class _Counter:
    """A parser's target that adds up the vehicles, trips and flows of the files that it reads."""

    def __init__(self, config: SumoConfig, network: Network) -> None:
        self.total = 0.0
        self.has_open_routes = False
        self.begun: dict[str, float] = defaultdict(float)
        self.passing: dict[str, float] = defaultdict(float)
        """For each edge, the vehicles that reach it from another."""
        self._config = config
        self._folder = Path()
        self._open: list[tuple[str, _Attributes, _Ways]] = []
        """The elements that have begun and not ended, each with the ways found in it so far."""
        self._routes: dict[str, _Ways] = {}
        self._districts: dict[str, _Ways] = {}
        self._junctions: dict[str, _Ways] = defaultdict(list)
        for road in network.roads:
            self._junctions[road.start].append((1.0, [road.edge]))

    def read(self, path: Path) -> None:
        """Stream one file, and those that it includes."""
        outer_folder = self._folder
        self._folder = path.parent
        stream_file(path, self)
        self._folder = outer_folder

    def start(self, tag: str, attributes: _Attributes) -> None:
        """lxml calls this at the start of each element."""
        tag = tag.rpartition("}")[2]
        if tag == "include" and attributes.get("href"):
            self.read(self._folder / unescaped(attributes["href"]))
        self._open.append((tag, attributes, []))

    def end(self, _: str) -> None:
        """lxml calls this at the end of each element."""
        tag, attributes, ways = self._open.pop()
        with suppress(ValueError, ZeroDivisionError, InputError):  # SUMO will tell of a number that is none
            if tag in ("route", "routeDistribution"):
                self._add_route(attributes, ways)
            elif tag == "tazSource" and self._open:
                self._open[-1][2].append((float(attributes.get("weight", 1)), [attributes.get("id", "")]))
            elif tag == "taz":
                listed: _Ways = [(1.0, [edge]) for edge in attributes.get("edges", "").split()]
                self._districts[attributes.get("id", "")] = ways + listed
            elif tag in _TRAFFIC and "id" in attributes:  # a calibrator's flow has none
                self._add_traffic(self._flow_size(attributes) if tag == "flow" else 1.0, attributes, ways)

    def close(self) -> None:
        """lxml needs a target to have this."""

    def _add_route(self, attributes: _Attributes, inner: _Ways) -> None:
        """A route or a distribution of routes: under its own id, and as a way of the element that holds it."""
        ways = list(inner)
        if "edges" in attributes:
            ways.append((1.0, tuple(map(intern, attributes["edges"].split()))))
        weights = attributes.get("probabilities", "").split()
        for number, name in enumerate(attributes.get("routes", attributes.get("refId", "")).split()):
            ways += _scaled(self._routes.get(name, []), float(weights[number]) if number < len(weights) else 1.0)
        ways = _scaled(ways, float(attributes.get("probability", 1)))
        if "id" in attributes:
            self._routes[attributes["id"]] = ways
        if self._open and self._open[-1][0] in (*_TRAFFIC, "routeDistribution"):
            self._open[-1][2].extend(ways)

    def _add_traffic(self, vehicles: float, attributes: _Attributes, inner: _Ways) -> None:
        self.total += vehicles
        skipped = attributes.get("departEdge", "")
        first = int(skipped) if skipped.isdigit() else 0
        ways = inner or self._routes.get(attributes.get("route", "")) or self._trip(attributes)
        for count, edges in _scaled(ways, vehicles):
            if first < len(edges):
                self.begun[edges[first]] += count
                for edge in set(edges[first:]) - {edges[first]}:
                    self.passing[edge] += count

    def _trip(self, attributes: _Attributes) -> _Ways:
        """SUMO finds the route of such a trip, so only its ends and its `via` are known."""
        self.has_open_routes = True
        later = [*attributes.get("via", "").split(), *attributes.get("to", "").split()]
        if "from" in attributes:
            return [(1.0, [attributes["from"], *later])]
        starts = self._districts.get(attributes.get("fromTaz", "")) or self._junctions.get(
            attributes.get("fromJunction", ""), []
        )
        return [(weight, [*edges, *later]) for weight, edges in starts]

    def _flow_size(self, own: _Attributes) -> float:
        """The vehicles that a flow is expected to make. An `<interval>` around it may give its times."""
        if "number" in own:
            return float(own["number"])
        flow = {**self._open[-1][1], **own} if self._open and self._open[-1][0] == "interval" else own
        begin_s = parse_time(flow["begin"]) if flow.get("begin", "")[:1].isdigit() else self._config.begin_s
        end_s = parse_time(flow["end"]) if "end" in flow else self._config.end_s or begin_s + _ENDLESS_FLOW_S
        period = flow.get("period", "")
        if period.startswith("exp("):
            per_s = float(period[4:-1])
        elif period:
            per_s = 1 / parse_time(period)
        else:
            per_s = float(flow.get("probability", 0)) + float(flow.get("vehsPerHour", flow.get("perHour", 0))) / 3600
        return per_s * max(end_s - begin_s, 0.0)


def _scaled(ways: _Ways, total: float) -> _Ways:
    """The same ways, with weights that add up to `total`."""
    weights = sum(weight for weight, _ in ways)
    return [(total * weight / weights, edges) for weight, edges in ways] if weights > 0 else []
