"""A passage is one vehicle's way over one stop line. This works them out from the trajectories."""

import numpy as np
from numpy.typing import NDArray

from noir_sumo.bridge.junctions.outside import Wait
from noir_sumo.bridge.junctions.queue_lengths import lines_ahead
from noir_sumo.bridge.junctions.stop_lines import RoadMap
from noir_sumo.bridge.junctions.trajectories import BEYOND_M, HINDERED, Trajectories
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints

REACH_M = 150.0
"""Time that is lost this near a stop line is the signal's doing. Further back, only that lost in its queue is."""
PRESENCE_M = 15.0
"""The zone of a presence detector begins this far before the line."""
_CAR_M = 5.0
_SAME_SIGNAL_M = 100.0
"""A line that comes this soon after another of its signal lies inside that signal's junction."""

PASSAGE = np.dtype(
    [
        ("vehicle", np.int32),
        ("link", np.int32),
        ("is_inner", np.bool_),  # it had entered this signal's junction over another line
        ("line_m", np.float64),  # from the start of its route
        ("arrived_s", np.float64),  # when it would have reached the line, had the signal not held it up
        ("passed_s", np.float64),
        ("seen_until_s", np.float64),  # here or further on
        ("delay_s", np.float64),
        ("entry_delay_s", np.float64),  # the part of that for which it waited to enter the network
        ("stood_s", np.float64),  # when it was first seen standing in the queue
        ("stood_m", np.float64),  # and how far before the line
        ("moved_s", np.float64),  # the same for the last time
        ("moved_m", np.float64),
        ("present_s", np.float64),  # when it entered the presence zone
        ("cleared_s", np.float64),
    ]
)
Passages = NDArray[np.void]
"""An array of `PASSAGE`. What did not happen is NaN."""


def passages_of(
    paths: Trajectories, is_queued: Bools, waits_s: Floats, is_wanted: Bools, road_map: RoadMap
) -> Passages:
    """Those of some vehicles, each in the order of its route. No lost second goes to two signals.

    Args:
        paths: The trajectories.
        is_queued: (points,) Whether the vehicle stood in a queue.
        waits_s: (routes,) For how long its first queue kept each outside the network.
        is_wanted: (routes,) Which to give.
        road_map: The network.
    """
    lines = paths.axis.lines
    route = lines.route
    last = paths.last[route]
    is_ahead = lines.at_m >= paths.along_m[paths.first[route]]
    follows = np.append(False, (route[1:] == route[:-1]) & is_ahead[:-1])[: len(route)]
    found = np.zeros(len(route), PASSAGE)
    found["vehicle"] = paths.vehicles[route]
    found["line_m"] = lines.at_m - paths.axis.starts_m[paths.axis.first_step[route]]
    found["seen_until_s"] = paths.time_s[last]
    beyond = np.searchsorted(paths.along_m, lines.exit_m)
    found["link"] = road_map.links_taken(lines, paths.lane[beyond - 1], paths.lane[np.minimum(beyond, last)])
    signal = road_map.signal_of_link[found["link"]]
    found["is_inner"] = follows & (signal == np.roll(signal, 1)) & (lines.at_m - lines.from_m < _SAME_SIGNAL_M)

    joined, left = _stands(paths, is_queued)
    for point, time_s, distance_m in ((joined, "stood_s", "stood_m"), (left, "moved_s", "moved_m")):
        found[time_s] = np.where(point >= 0, paths.time_s[point], np.nan)
        found[distance_m] = np.where(point >= 0, lines.at_m - paths.along_m[point], np.nan)

    start_s = _lost_before_s(paths, joined)
    next_start_s = np.roll(np.where(follows, start_s, np.inf), -1)
    end_s = np.minimum(paths.lost_by_s(route, lines.exit_m + BEYOND_M), next_start_s)
    entry_delay_s = np.where(follows, 0.0, waits_s[route])
    found["entry_delay_s"] = entry_delay_s
    found["delay_s"] = np.maximum(end_s - start_s, 0.0) + entry_delay_s

    passed_s, unhindered_s = paths.passing(route, lines.at_m)
    rest_s = (lines.at_m - paths.along_m[last]) / road_map.speeds[lines.road]
    unhindered_s = np.where(np.isnan(passed_s), paths.time_s[last] - paths.lost_s[last] + rest_s, unhindered_s)
    arrived_s = np.fmin(unhindered_s + start_s - entry_delay_s, passed_s)
    found["passed_s"] = passed_s
    found["arrived_s"] = arrived_s.round(1)
    found["present_s"] = paths.passing(route, lines.at_m - PRESENCE_M)[0]
    found["cleared_s"] = paths.passing(route, lines.at_m + _CAR_M)[0]
    has_come = is_ahead & (lines.from_m <= paths.along_m[last]) & (arrived_s <= paths.time_s[last])
    wanted: Passages = found[has_come & (signal >= 0) & is_wanted[route]]
    return wanted


def waiting_passage(vehicle: int, wait: Wait, waited_s: float, time_s: float, road_map: RoadMap) -> tuple[float, ...]:
    """That of a vehicle which is still outside the network when the run ends."""
    road, distance_m = wait.entrance
    arrived_s = round(time_s - waited_s + distance_m / road_map.speeds[road], 1)
    return vehicle, wait.link, False, distance_m, arrived_s, np.nan, time_s, waited_s, waited_s, *[np.nan] * 6


def _stands(paths: Trajectories, is_queued: Bools) -> tuple[Ints, Ints]:
    """(lines,) The first and the last point at which the vehicle stood in each one's queue, or -1."""
    ahead = lines_ahead(paths)
    points = np.flatnonzero(is_queued & (ahead >= 0))
    lines, starts, counts = np.unique(ahead[points], return_index=True, return_counts=True)
    first = np.full(len(paths.axis.lines.route), -1)
    last = first.copy()
    first[lines] = points[starts]
    last[lines] = points[starts + counts - 1]
    return first, last


def _lost_before_s(paths: Trajectories, joined: Ints) -> Floats:
    """(lines,) What the vehicle had lost before each had any effect on it. `joined` is as `_stands` gives it."""
    lines = paths.axis.lines
    in_reach_s = paths.lost_by_s(lines.route, np.maximum(lines.at_m - REACH_M, lines.from_m))
    last_free = np.maximum.accumulate(np.where(paths.hindrance > HINDERED, 0, np.arange(len(paths.route))))
    braking_s = np.maximum(paths.lost_s[last_free[joined]], paths.lost_by_s(lines.route, lines.from_m))
    return np.where(joined >= 0, np.minimum(in_reach_s, braking_s), in_reach_s)
