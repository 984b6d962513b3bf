"""Looks at all vehicles every few seconds, and keeps their passages and the queues.

The clock calls it between SUMO's steps, so it sees the same whatever the controller and its tick. To cost little, a
look only stores what SUMO says. Many looks are then worked through at once.
"""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.junctions.outside import Outside, Wait
from noir_sumo.bridge.junctions.passages import PASSAGE, Passages, passages_of, waiting_passage
from noir_sumo.bridge.junctions.queue_lengths import find_queues
from noir_sumo.bridge.junctions.roster import Roster
from noir_sumo.bridge.junctions.spotting import Spotter
from noir_sumo.bridge.junctions.stop_lines import RoadMap
from noir_sumo.bridge.junctions.trajectories import Looks, Trajectories
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.networks.network import Network

LOOK_S = 7.0
CLOSE_LOOK_S = 1.0
"""The time between two looks, and the same where detector events are wanted. Few cycles are a multiple of 7 s."""
_SIGHTINGS_AT_ONCE = 100_000


class Findings(NamedTuple):
    """All that a survey saw."""

    begin_s: float
    end_s: float
    names: list[str]
    """The vehicles', by their numbers."""
    passages: Passages
    """By vehicle, and then in the order of its route."""
    queues: Floats
    """Rows of a time, a road, and the length of its queue."""


class Survey:
    """An `Overseer`."""

    def __init__(self, sumo: Sumo, network: Network, look_s: float) -> None:
        self._now_s = sumo.api.simulation.getTime
        self._step_s = float(sumo.api.simulation.getDeltaT())
        self._look_s = float(np.ceil(round(look_s / self._step_s, 6))) * self._step_s
        self._time_s = float(self._now_s())
        self._road_map = RoadMap(network)
        self._spotter = Spotter(sumo)
        self._roster = Roster(self._road_map, self._spotter, self._time_s)
        self._outside = Outside(self._road_map, self._spotter)
        self._waits: dict[int, tuple[Wait, float, float]] = {}
        """Of each vehicle that was seen outside: its wait, when it was seen inside, and SUMO's `departDelay`."""
        self._looks: list[Looks] = []
        self._room = _SIGHTINGS_AT_ONCE
        self._worked_until_s = -np.inf
        self._passages = [np.zeros(0, PASSAGE)]
        self._queues = [np.zeros((0, 3))]
        self.due_s = self._time_s
        self.look(self._time_s)

    def look(self, time_s: float) -> None:
        """See where every vehicle is, and set `due_s`."""
        names, (lanes, steps, *rest) = self._spotter.inside(time_s)
        count = len(names)
        spot = np.fromiter(map(self._road_map.spot_of.get, lanes, repeat(-1)), np.int64, count)
        step = np.fromiter(steps, np.int64, count)
        position_m, speed, lost_s = (np.fromiter(values, np.float64, count) for values in rest)
        known = len(self._roster.names)
        vehicle = self._roster.numbers(names, step, self._road_map.spot_roads[spot]) if count else step
        if ended := self._outside.look(time_s):
            for number, name in enumerate(self._roster.names[known:], known):
                if name in ended:
                    self._waits[number] = ended[name], time_s, self._spotter.entry_delay_s(name)
        is_queued = np.zeros(count, np.bool_)
        self._looks.append(Looks(vehicle, np.full(count, time_s), spot, step, position_m, speed, lost_s, is_queued))
        self._time_s = time_s
        self.due_s = time_s + self._look_s
        self._room -= count + 1
        if self._room < 0:
            self._work(is_last=False)

    def ending(self) -> str | None:
        """It never stops a run."""
        return None

    def look_last(self) -> None:
        """For a run that ends between two looks."""
        if (time_s := self._now_s()) > self._time_s:
            self.look(time_s)

    def findings(self) -> Findings:
        """End the survey. This needs SUMO no more."""
        self._work(is_last=True)
        names = self._roster.names
        waiting = []
        for name, wait in self._outside.still_kept_out(self._time_s):
            waited_s = self._time_s - wait.since_s + self._look_s / 2
            waiting.append(waiting_passage(len(names), wait, waited_s, self._time_s, self._road_map))
            names.append(name)
        outside = np.array(waiting, PASSAGE)
        passages = np.concatenate([*self._passages, outside[outside["arrived_s"] <= self._time_s]])
        passages = passages[np.argsort(passages["vehicle"], kind="stable")]
        return Findings(self._roster.begin_s, self._time_s, names, passages, np.concatenate(self._queues))

    def _work(self, *, is_last: bool) -> None:
        """Measure the queues, and make passages of the trajectories that have ended. Only the others are kept."""
        looks = Looks._make(map(np.concatenate, zip(*self._looks, strict=True)))
        looks = looks.only(np.argsort(looks.vehicle, kind="stable"))
        paths = Trajectories(looks, self._roster, self._road_map, self._time_s, self._look_s, self._step_s)
        is_queued, queues = find_queues(paths, self._worked_until_s, self._outside, self._road_map.network)
        is_queued[paths.of_look] |= looks.is_queued
        is_over = paths.is_gone | is_last
        self._queues.append(queues)
        self._passages.append(passages_of(paths, is_queued, self._waits_s(paths, is_over), is_over, self._road_map))

        is_kept = ~is_over[paths.route] & ~_is_idle(paths, is_queued)
        looks = looks._replace(is_queued=is_queued[paths.of_look]).only(is_kept[paths.of_look])
        self._looks = [looks]
        self._roster.forget_all_but(paths.vehicles[~is_over])
        self._room = max(_SIGHTINGS_AT_ONCE, len(looks.vehicle))
        self._worked_until_s = self._time_s

    def _waits_s(self, paths: Trajectories, is_over: Bools) -> Floats:
        """(routes,) For how long a queue kept each of those outside whose trajectories are over."""
        waits_s = np.zeros(len(paths.vehicles))
        for route in np.flatnonzero(is_over & np.isin(paths.vehicles, list(self._waits))).tolist():
            wait, entered_s, delay_s = self._waits.pop(int(paths.vehicles[route]))
            if self._outside.was_kept_out(wait, entered_s):
                waits_s[route] = delay_s
        return waits_s


def _is_idle(paths: Trajectories, is_queued: Bools) -> Bools:
    """(points,) Those amid a long stand, which tell nothing that their neighbours do not."""
    is_as_before = (np.diff(paths.along_m) == 0) & (np.diff(paths.time_s) > 0) & ~np.diff(is_queued)
    is_idle = np.zeros(len(is_queued), np.bool_)
    is_idle[1:-1] = is_as_before[:-1] & is_as_before[1:]
    is_idle[paths.first + 1] = False
    return is_idle
