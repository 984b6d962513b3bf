"""SUMO's own figures for the lanes at signals, from which sumo-rl's observations and rewards are made."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import truediv
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from noir_sumo.bridge.sumo.process import Sumo

_STOPPED_M_PER_S = 0.1
"""SUMO's own limit for a vehicle that waits."""


class Layout(NamedTuple):
    """The lanes of each signal, by SUMO's ids."""

    incoming: dict[str, list[str]]
    """In the order of their lights."""
    outgoing: dict[str, list[str]]
    length_m: dict[str, float]


class Report(NamedTuple):
    """One moment. Each mapping goes by the lane, and leaves out those that are empty."""

    counts: dict[str, tuple[int, float]]
    """The vehicles on incoming and outgoing lanes, and their mean length."""
    queues: dict[str, tuple[int, float, float]]
    """On incoming lanes: those that stand, the seconds waited there, and the sum of speeds over allowed speeds."""
    vehicles: int
    """This and the rest concern the whole network."""
    stopped: int
    waiting_s: float
    speeds_m_per_s: float
    """Added up."""


class LaneReporter:
    """Reads each lane and vehicle once, however many figures need it."""

    def __init__(self, sumo: "Sumo", signals: Sequence[str]) -> None:
        self._sumo = sumo
        lights = sumo.api.trafficlight
        incoming = {signal: list(dict.fromkeys(lights.getControlledLanes(signal))) for signal in signals}
        outgoing = {
            signal: list(dict.fromkeys(links[0][1] for links in lights.getControlledLinks(signal) if links))
            for signal in signals
        }
        self._incoming = {lane for lanes in incoming.values() for lane in lanes}
        self._lanes = sorted(self._incoming.union(*outgoing.values()))
        self.layout = Layout(incoming, outgoing, {lane: sumo.api.lane.getLength(lane) for lane in self._lanes})
        self._waited_s: dict[str, dict[str, float]] = defaultdict(dict)
        """For each vehicle that has waited, its seconds on each incoming lane."""

    def read(self, time_s: float) -> Report:
        """The report for this moment."""
        call = self._sumo.call
        ids = call("vehicle", "getIDList")()
        speeds = dict(zip(ids, map(call("vehicle", "getSpeed"), ids), strict=True))
        slow = [vehicle for vehicle, speed in speeds.items() if speed <= _STOPPED_M_PER_S]
        mean_length_m = call("lane", "getLastStepLength")
        halting = call("lane", "getLastStepHaltingNumber")
        allowed = call("vehicle", "getAllowedSpeed")
        waited = call("vehicle", "getAccumulatedWaitingTime")
        counts = {}
        queues = {}
        for lane, present in zip(self._lanes, map(call("lane", "getLastStepVehicleIDs"), self._lanes), strict=True):
            if not present:
                continue
            counts[lane] = (len(present), mean_length_m(lane))
            if lane in self._incoming:
                here_s = self._waited_here_s(lane, zip(present, map(waited, present), strict=True))
                pace = sum(map(truediv, map(speeds.__getitem__, present), map(allowed, present)))
                queues[lane] = (halting(lane), here_s, pace)
        return Report(
            counts=counts,
            queues=queues,
            vehicles=len(ids),
            stopped=sum(speeds[vehicle] < _STOPPED_M_PER_S for vehicle in slow),
            waiting_s=sum(map(call("vehicle", "getWaitingTime"), slow)),
            speeds_m_per_s=sum(speeds.values()),
        )

    def _waited_here_s(self, lane: str, totals_s: Iterable[tuple[str, float]]) -> float:
        """The part of these vehicles' waiting that has not been put down to another lane."""
        here_s = 0.0
        for vehicle, total_s in totals_s:
            if total_s or vehicle in self._waited_s:
                by_lane = self._waited_s[vehicle]
                by_lane[lane] = 0.0
                by_lane[lane] = total_s - sum(by_lane.values())
                here_s += by_lane[lane]
        return here_s
