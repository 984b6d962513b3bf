"""events.csv: what a controller's high-resolution logger would have written, in the Indiana codes."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from math import inf
from pathlib import Path

import numpy as np

from noir_sumo.bridge.junctions.grading import Index
from noir_sumo.bridge.junctions.greens import Greens, Group, LightHistory
from noir_sumo.bridge.junctions.junction_files import write_table
from noir_sumo.bridge.junctions.passages import Passages
from noir_sumo.bridge.junctions.survey import Findings
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network

EVENTS_FILE = "events.csv"
CHANNELS_FILE = "event_channels.csv"
_EVENTS_HEADER = ("TimeStamp", "DeviceId", "EventId", "Parameter")
_CHANNELS_HEADER = ("DeviceId", "Phase", "Parameter", "Function", "signal", "approach", "lane", "lights")
_MIDNIGHT = datetime(2000, 1, 1)
"""A scenario has a clock, but no date."""

_BEGIN_GREEN = 1
_END_GREEN = 7
_BEGIN_YELLOW = 8
_END_YELLOW = 9
_BEGIN_RED_CLEARANCE = 10
_END_RED_CLEARANCE = 11
_BEGIN_WALK = 21
_BEGIN_WALK_CLEARANCE = 22
_BEGIN_DONT_WALK = 23
_DETECTOR_OFF = 81
_DETECTOR_ON = 82


class _Logger:
    """One signal's. Its times are in whole tenths of a second, as a real one's are."""

    def __init__(self, device: int, begin_s: float, end_s: float) -> None:
        self.device = device
        self.events: list[tuple[int, int, int]] = []
        self.channels = 0
        self._begin_s = begin_s
        self._end_s = end_s

    def log(self, times_s: Floats, code: int, parameter: int) -> None:
        """One event at each of these times that lies within the run."""
        times_s = times_s[(times_s >= self._begin_s) & (times_s <= self._end_s)]
        self.events += [(round(10 * time_s), code, parameter) for time_s in times_s.tolist()]

    def phase(self, number: int, greens: Greens, clearance_s: float) -> None:
        """A signal group's events. `clearance_s` lasts from the end of a green to the start of the next phase."""
        self.log(greens.starts_s, _BEGIN_GREEN, number)
        self.log(greens.ends_s, _END_GREEN, number)
        self.log(greens.ends_s, _BEGIN_YELLOW, number)
        self.log(greens.reds_s, _END_YELLOW, number)
        self.log(_unless_green(greens.reds_s, greens), _BEGIN_RED_CLEARANCE, number)
        self.log(_cleared_s(greens, clearance_s), _END_RED_CLEARANCE, number)

    def crossing(self, number: int, greens: Greens, clearance_s: float) -> None:
        """SUMO has no flashing figure, so the clearance is the time that the program gives."""
        self.log(greens.starts_s, _BEGIN_WALK, number)
        self.log(greens.ends_s, _BEGIN_WALK_CLEARANCE, number)
        self.log(_cleared_s(greens, clearance_s), _BEGIN_DONT_WALK, number)

    def pulses(self, times_s: Floats) -> int:
        """A new channel with a pulse for each time. One that would run into the last is put off. Returns its number."""
        self.channels += 1
        tenths = np.sort(np.rint(10 * times_s[~np.isnan(times_s)]))
        spacing = 2 * np.arange(len(tenths))
        tenths = np.maximum.accumulate(tenths - spacing) + spacing
        self.log(tenths / 10, _DETECTOR_ON, self.channels)
        self.log((tenths + 1) / 10, _DETECTOR_OFF, self.channels)
        return self.channels

    def presence(self, entered_s: Floats, left_s: Floats) -> int:
        """A new channel that is on while anyone is in its zone. Returns its number."""
        self.channels += 1
        spans: list[list[float]] = []
        for start_s, end_s in sorted(zip(entered_s.round(1).tolist(), left_s.round(1).tolist(), strict=True)):
            if spans and start_s <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], end_s)
            elif end_s > start_s:
                spans.append([start_s, end_s])
        times_s = np.array(spans).reshape(-1, 2)
        self.log(times_s[:, 0], _DETECTOR_ON, self.channels)
        self.log(times_s[:, 1], _DETECTOR_OFF, self.channels)
        return self.channels


def write_events(
    folder: Path, network: Network, findings: Findings, history: LightHistory, groups: Sequence[Group]
) -> None:
    """Write events.csv, signal by signal and then by time, and the list of what its numbers stand for."""
    by_link = Index(findings.passages["link"], len(network.links))
    channels: list[tuple[object, ...]] = []

    def events() -> Iterator[tuple[str, int, int, int]]:
        for index, own in groupby(groups, key=lambda group: group.signal):
            signal = network.signals[index]
            logger = _Logger(index + 1, findings.begin_s, findings.end_s)
            number = 0
            for number, group in enumerate(own, 1):
                positions = [network.links[link].position for link in group.links]
                logger.phase(number, group.greens, max(signal.timings[at].clearance_s for at in positions))
                channels.extend(_log_detectors(logger, number, group, network, findings.passages, by_link))
            walks = [(crossing.edge, at) for crossing in signal.crossings for at in crossing.positions]
            greens = history.greens(index, (at for _, at in walks))
            for walk, (edge, at) in enumerate(walks, number + 1):
                logger.crossing(walk, greens[at], signal.timings[at].clearance_s)
                channels.append((logger.device, walk, None, "Crossing", signal.id, edge, "", at))
            for tenths, code, parameter in sorted(logger.events):
                yield _stamp(tenths), logger.device, code, parameter

    write_table(folder / EVENTS_FILE, _EVENTS_HEADER, events())
    write_table(folder / CHANNELS_FILE, _CHANNELS_HEADER, channels)


def _log_detectors(
    logger: _Logger, phase: int, group: Group, network: Network, passages: Passages, by_link: Index
) -> Iterator[tuple[object, ...]]:
    """Three channels for each lane of the group. Yields their rows of event_channels.csv."""
    names = network.signals[group.signal].id, network.edges[group.road].id
    for lane, of_lane in groupby(group.links, key=lambda link: network.links[link].from_lane):
        links = list(of_lane)
        own = passages[by_link.rows(links)]
        near = own[~np.isnan(own["present_s"])]
        channels = {
            "Advance": logger.pulses(own["arrived_s"]),
            "Presence": logger.presence(near["present_s"], np.fmin(near["cleared_s"], near["seen_until_s"])),
            "stop bar count": logger.pulses(own["passed_s"]),
        }
        lights = " ".join(map(str, sorted({network.links[link].position for link in links})))
        for function, channel in channels.items():
            yield logger.device, phase, channel, function, *names, network.lanes[lane].id, lights


def _cleared_s(greens: Greens, clearance_s: float) -> Floats:
    """When each green's clearance was over."""
    return _unless_green(np.maximum(greens.ends_s + clearance_s, greens.reds_s), greens)


def _unless_green(times_s: Floats, greens: Greens) -> Floats:
    """A time after each green, or infinity where the next has begun by then. Readers would take that one for red."""
    return np.where(times_s < np.append(greens.starts_s[1:], inf)[: len(times_s)], times_s, inf)


def _stamp(tenths: int) -> str:
    return f"{_MIDNIGHT + timedelta(seconds=tenths // 10)}.{tenths % 10}"
