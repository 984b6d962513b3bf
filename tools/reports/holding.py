"""What a run's report shows of congestion: the network's outflow, and where and when traffic was held back."""

from collections import defaultdict
from math import ceil
from typing import Any

import numpy as np

from noir_sumo.bridge.results.network_file import points
from noir_sumo.bridge.results.recorder import BY_METER
from noir_sumo.tools.reports.charts import TIME, TIME_AXIS, shortened
from noir_sumo.tools.reports.page import Figure, figure, label
from noir_sumo.tools.reports.saved import SavedRun

MOST_PLACES = 40
"""Rows of the timeline."""
_MOST_POINTS = 30
_MOST_COLUMNS = 600

_Place = tuple[str, str]
"""A name, and what held traffic there, as in holds.csv."""


def outflow(run: SavedRun) -> Figure | None:
    """Trips ended an hour against the vehicles inside, each point a stretch of time. None without SUMO's trips."""
    if run.stays is None or not len(run.stays.entered_s) or len(run.times_s) < 3:
        return None
    bounds_s = run.times_s[:: ceil((len(run.times_s) - 1) / _MOST_POINTS)]
    lengths_s = np.diff(bounds_s)
    entered_s, left_s, has_arrived = run.stays
    spent_s = [np.maximum(np.minimum(left_s, time_s) - entered_s, 0).sum() for time_s in bounds_s]
    ended = np.searchsorted(np.sort(left_s[has_arrived]), bounds_s)
    colour_bar = {"title": {"text": TIME}, "thickness": 12, "outlinewidth": 0, "tickformat": "d"}
    trace = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": np.round(np.diff(spent_s) / lengths_s, 1),
        "y": np.round(np.diff(ended) * 3600 / lengths_s),
        "line": {"color": "#c5cad1", "width": 1},
        "marker": {"color": bounds_s[1:], "colorscale": "Viridis", "size": 10, "colorbar": colour_bar},
        "hovertemplate": "Until %{marker.color:d} s: %{x} inside, %{y} an hour<extra></extra>",
    }
    axes: dict[str, Any] = {"xaxis": {"rangemode": "tozero"}, "yaxis": {"rangemode": "tozero"}}
    return figure([trace], "Vehicles in the network", "Trips ended an hour", height=400, **axes)


def held_totals(run: SavedRun) -> dict[_Place, float]:
    """The seconds for which traffic was held back at each place, the longest first."""
    totals: dict[_Place, float] = defaultdict(float)
    for hold in run.holds:
        totals[hold.road, hold.by] += hold.held_s
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def hold_timeline(run: SavedRun) -> Figure | None:
    """A row for each place, shaded by the share of the time for which it held traffic. None if none did."""
    places = list(held_totals(run))[:MOST_PLACES]
    if not places:
        return None
    begin_s = run.summary.begin_s
    length_s = max(run.summary.end_s or begin_s, run.holds[-1].time_s) - begin_s
    width_s = run.settings.step_s * ceil(length_s / run.settings.step_s / _MOST_COLUMNS)
    bounds_s = np.append(np.arange(0, length_s - 1e-3, width_s), length_s) + begin_s
    row_of = {place: row for row, place in enumerate(places)}
    held_s = np.zeros((len(places), len(bounds_s) - 1))
    for hold in run.holds:
        if (row := row_of.get((hold.road, hold.by))) is not None:
            middle_s = hold.time_s - hold.held_s / 2
            held_s[row, np.searchsorted(bounds_s[1:-1], middle_s)] += hold.held_s
    trace = {
        "type": "heatmap",
        "x": bounds_s,
        "z": np.round(100 * held_s / np.diff(bounds_s)),
        "zmin": 0,
        "zmax": 100,
        "ygap": 3,
        "colorscale": [[0, "#f3f5f8"], [1, "#8e2a6b"]],
        "colorbar": {"title": {"text": "Held"}, "ticksuffix": "%", "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "Around %{x:d} s: held for %{z}% of the time<extra></extra>",
    }
    names = [label(shortened(name)) + " (meter)" * (by == BY_METER) for name, by in places]
    rows = {"tickvals": list(range(len(places))), "ticktext": names, "autorange": "reversed"}
    rows |= {"zeroline": False, "showgrid": False}
    return figure([trace], TIME, "Road", height=max(240, 130 + 20 * len(places)), xaxis=TIME_AXIS, yaxis=rows)


def hold_marks(run: SavedRun, times_s: list[float]) -> list[dict[str, Any]]:
    """For the map: each place's stop line, and those of the shown times just before which it held traffic."""
    steps: dict[_Place, set[int]] = defaultdict(set)
    for hold, step in zip(run.holds, np.searchsorted(times_s, [hold.time_s for hold in run.holds]), strict=True):
        steps[hold.road, hold.by].add(min(int(step), len(times_s) - 1))
    roads = {road.id: road for road in run.network.roads}
    storages = {meter.id: meter.storage for meter in run.network.meters}
    marks = []
    for (name, by), held_s in held_totals(run).items():
        road = (storages if by == BY_METER else roads).get(name)
        if road is not None:
            x, y = points(road)[-1]
            marks.append({"id": name, "x": x, "y": y, "seconds": round(held_s), "steps": sorted(steps[name, by])})
    return marks


def hold_sentence(run: SavedRun) -> str:
    """Where and when traffic was held back, for the answer of a run in which it was."""
    totals = held_totals(run)
    (name, by), held_s = next(iter(totals.items()))
    place = f"the meter '{name}'" if by == BY_METER else f"the signal at the end of '{name}'"
    first_s = max(run.holds[0].time_s - run.settings.step_s, run.summary.begin_s)
    where = f"at {place}" if len(totals) == 1 else f"at {len(totals):,} places, longest at {place}"
    return f"Between {first_s:g} and {run.holds[-1].time_s:g} s, traffic was held back {where}, for {held_s:,.0f} s."
