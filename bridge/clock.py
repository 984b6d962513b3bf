"""A run's time, in whole milliseconds, and when it is over."""

from collections.abc import Iterator
from math import ceil
from typing import Protocol

from lxml import etree

from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.times import milliseconds, parse_time
from noir_sumo.networks.sumo.sumocfg import SumoConfig, read_with_includes

GRACE_S = 1800.0
"""How long a scenario with no end may take to empty after its last departure was due."""
_FLOW_S = 86_400.0
"""SUMO's length of a flow that gives none."""
_LONGEST_TICK_MS = 1000
"""However seldom a controller decides, the sensors and the lights work at least this often."""

REACHED_END = "it reached its end time"
EMPTIED = "the network was empty"
OUT_OF_TIME = "30 minutes had passed since the last departure was due, and the network was not empty"


def whole_steps(seconds: float, config: SumoConfig) -> float:
    """The time, rounded up to whole steps of SUMO."""
    step_ms = milliseconds(config.step_length_s)
    return ceil(milliseconds(seconds) / step_ms) * step_ms / 1000


def ticks_in(interval_s: float, config: SumoConfig) -> int:
    """How many equal ticks make up the time between two decisions. Each is a whole number of SUMO's steps."""
    step_ms = milliseconds(config.step_length_s)
    steps = milliseconds(interval_s) // step_ms
    most_steps = ceil(_LONGEST_TICK_MS / step_ms)
    return steps // max(length for length in range(1, most_steps + 1) if steps % length == 0)


def latest_end_s(config: SumoConfig) -> float:
    """The scenario's end. Without one, `GRACE_S` after its last departure is due."""
    if config.end_s is not None:
        return config.end_s
    files = config.inputs.get("route-files", ()) + config.inputs.get("additional-files", ())
    due = (time_s for path in files for time_s in _departures(read_with_includes(path), config.begin_s))
    return max(max(due, default=0.0), config.begin_s) + GRACE_S


def _departures(root: etree._Element, begin_s: float) -> Iterator[float]:
    for element in root.iter("vehicle", "trip", "person", "container", "flow", "personFlow", "containerFlow"):
        try:
            yield parse_time(element.get("depart")) if element.get("depart") else _flow_end_s(element, begin_s)
        except (InputError, ValueError, ZeroDivisionError):
            continue  # "triggered" and the like are due at no time; SUMO reports what is really wrong


def _flow_end_s(flow: etree._Element, begin_s: float) -> float:
    times = {**flow.getparent().attrib, **flow.attrib}  # an <interval> lends its times
    start_s = parse_time(times["begin"]) if "begin" in times else begin_s
    if "end" in times:
        return parse_time(times["end"])
    number = float(times.get("number", 0))
    period = times.get("period", "")
    per_hour = next((value for key, value in times.items() if key.lower().endswith("perhour")), None)
    if number and period:
        return start_s + number * (1 / float(period[4:-1]) if period.startswith("exp(") else parse_time(period))
    if number and (per_hour or "probability" in times):
        return start_s + number / (float(per_hour) / 3600 if per_hour else float(times["probability"]))
    return start_s + _FLOW_S


class Overseer(Protocol):
    """Looks at SUMO at times of its own, however long a tick is, and may end the run."""

    due_s: float
    """It is called after the first of SUMO's steps that reaches this time."""

    def look(self, time_s: float) -> None:
        """Look, and set `due_s`."""

    def ending(self) -> str | None:
        """Why the run is to stop, if it is."""


class Clock:
    """Moves SUMO on tick by tick, and tells when the run is over."""

    def __init__(
        self, sumo: Sumo, config: SumoConfig, end_s: float, tick_s: float, departures: Departures, overseer: Overseer
    ) -> None:
        self._sumo = sumo
        self._overseer = overseer
        self._step_ms = milliseconds(config.step_length_s)
        self._departures = departures
        self._stops_when_empty = config.end_s is None
        self._now_ms = milliseconds(sumo.api.simulation.getTime())
        self._end_ms = milliseconds(end_s)
        self._tick_ms = milliseconds(tick_s)
        is_stepwise = self._stops_when_empty or departures.needs_every_step
        self._stride_ms = self._step_ms if is_stepwise else self._tick_ms
        self._step = sumo.api.simulationStep

    @property
    def time_s(self) -> float:
        """The time on the scenario's clock."""
        return self._now_ms / 1000

    def advance(self) -> None:
        """Move on by a tick, or until the end if that comes sooner."""
        until_ms = min(self._now_ms + self._tick_ms, self._end_ms)
        with self._sumo.printing:
            while self._now_ms < until_ms and not self.ending():
                steps_to_look = max(1, ceil((milliseconds(self._overseer.due_s) - self._now_ms) / self._step_ms))
                look_ms = self._now_ms + steps_to_look * self._step_ms
                self._now_ms = min(self._now_ms + self._stride_ms, until_ms, look_ms)
                self._step(self._now_ms / 1000)
                self._departures.see(self.time_s)
                if self._now_ms == look_ms:
                    self._overseer.look(self.time_s)
        if self.ending():
            self._departures.call_roll(self.time_s)

    def ending(self) -> str | None:
        """Why the run is over, or None while it is not."""
        if reason := self._overseer.ending():
            return reason
        if self._is_empty():
            return EMPTIED
        if self._now_ms >= self._end_ms:
            return OUT_OF_TIME if self._stops_when_empty else REACHED_END
        return None

    def _is_empty(self) -> bool:
        return self._stops_when_empty and self._sumo.api.simulation.getMinExpectedNumber() == 0
