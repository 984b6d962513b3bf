"""The charts of a run that need no script of their own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.tools.reports.page import COLOURS, Figure, figure, label
from noir_sumo.tools.reports.saved import SavedRun
from noir_sumo.tools.validation.validation_file import NO_CHANGE, RUNNING_MEAN, TITLES, ZERO, Validation

TIME = "Time (s)"
TIME_AXIS = {"tickformat": "d"}
FORECAST_LINES: dict[str, dict[str, Any]] = {
    "mpc": {"color": COLOURS[0], "width": 2.5},
    "paper": {"color": COLOURS[1], "width": 1.5},
    NO_CHANGE: {"color": "#555555", "dash": "dash", "width": 1.5},
    RUNNING_MEAN: {"color": "#000000", "dash": "dot", "width": 2},
    ZERO: {"color": "#999999", "dash": "dashdot", "width": 1.5},
}
MOST_SIGNALS = 40
"""Rows of the phase timeline."""
_MOST_PHASE_BARS = 30_000
_DASHES = ("solid", "dash", "dot", "dashdot")


class _Bar(NamedTuple):
    start_s: float
    length_s: float
    signal: int


def line(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    """One curve of a chart. `style` is Plotly's, for a line."""
    return {"type": "scatter", "mode": "lines", "name": label(name), "x": x, "y": np.round(y, 3), "line": style}


def total_density(runs: Sequence[SavedRun]) -> Figure:
    """The vehicles on all roads over time, with a curve for each run."""
    traces = [
        line(run.summary.controller, run.times_s, run.density.sum(axis=1), dash=_DASHES[number % len(_DASHES)])
        for number, run in enumerate(runs)
    ]
    return figure(traces, TIME, "Total ρ (vehicles)", xaxis=TIME_AXIS, yaxis={"rangemode": "tozero"})


def total_estimate(run: SavedRun) -> Figure:
    """The vehicles on all roads, beside how many control was told of."""
    traces = [
        line("Observed", run.times_s, run.density.sum(axis=1), color="#000000"),
        line("Estimated", run.times_s[: len(run.estimate)], run.estimate.sum(axis=1), color="#009e73"),
    ]
    return figure(traces, TIME, "Total ρ (vehicles)", xaxis=TIME_AXIS, yaxis={"rangemode": "tozero"})


def road_densities(run: SavedRun, top: float) -> Figure:
    """ρ of every road against ρmax, with the fullest road picked out."""
    fullest = int(run.density.max(axis=0).argmax())
    traces = [
        line(road.id, run.times_s, run.density[:, i], color="rgba(0,114,178,0.3)", width=1) | {"showlegend": False}
        for i, road in enumerate(run.network.roads)
        if i != fullest
    ]
    name = f"Road {run.network.roads[fullest].id}, the fullest"
    traces.append(line(name, run.times_s, run.density[:, fullest], color=COLOURS[0], width=2))
    traces.append(line("ρmax", run.times_s[[0, -1]], run.limits[[fullest, fullest]], color=COLOURS[1], dash="dash"))
    return figure(traces, TIME, "ρ (vehicles)", xaxis=TIME_AXIS, yaxis={"range": [0, top]})


def inflows(run: SavedRun) -> Figure:
    """u of every meter, stacked, so that Φ2 shows as a level top."""
    times_s = [step.time_s for step in run.meters]
    commanded = np.array([step.commanded for step in run.meters])
    traces = [
        line(meter.id, times_s, commanded[:, k], width=0.5, shape="vh") | {"stackgroup": "u"}
        for k, meter in enumerate(run.network.meters)
    ]
    legend = {"traceorder": "normal", "title": {"text": "Inlet"}}
    return figure(traces, TIME, "u, stacked (vehicles a step)", xaxis=TIME_AXIS, legend=legend)


def phase_timeline(run: SavedRun) -> Figure:
    """A bar lasts from the start of a phase to that of the next, so it includes the transition."""
    signals = run.network.signals[:MOST_SIGNALS]
    end_s = run.summary.end_s or float(run.times_s[-1])
    changes = [change for change in run.phases if change[1] < len(signals)]
    if len(changes) > _MOST_PHASE_BARS:
        end_s = changes[_MOST_PHASE_BARS][0]
        changes = changes[:_MOST_PHASE_BARS]
    bars: dict[int, list[_Bar]] = {}
    until_s: dict[int, float] = {}
    for time_s, signal, phase in reversed(changes):
        bars.setdefault(phase, []).append(_Bar(time_s, max(until_s.get(signal, end_s) - time_s, 0), signal))
        until_s[signal] = time_s
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "width": 0.8,
            "name": f"Phase {phase}",
            "base": [bar.start_s for bar in bars[phase]],
            "x": [bar.length_s for bar in bars[phase]],
            "y": [bar.signal for bar in bars[phase]],
            "marker": {"color": COLOURS[phase % len(COLOURS)], "line": {"width": 0}},
            "hovertemplate": "from %{base:d} s",
        }
        for phase in sorted(bars)
    ]
    names = [label(shortened(signal.id)) for signal in signals]
    rows = {"tickvals": list(range(len(signals))), "ticktext": names, "autorange": "reversed", "zeroline": False}
    times = TIME_AXIS | {"range": [run.summary.begin_s, end_s]}
    return figure(traces, TIME, "Signal", barmode="overlay", height=130 + 20 * len(signals), xaxis=times, yaxis=rows)


def error_by_horizon(validation: Validation) -> Figure:
    """How each forecast's RMSE grows with the horizon."""
    horizons_s = [horizon.horizon_s for horizon in validation.horizons]
    traces = [
        line(TITLES[name], horizons_s, _rmses(validation, name), **style) | {"mode": "lines+markers"}
        for name, style in FORECAST_LINES.items()
        if name in validation.horizons[-1].scores
    ]
    axes: dict[str, Any] = {"xaxis": {"tickvals": horizons_s}, "yaxis": {"rangemode": "tozero"}}
    return figure(traces, "Horizon (s)", "RMSE (vehicles a road)", **axes)


def _rmses(validation: Validation, name: str) -> Floats:
    return np.array([horizon.scores[name].rmse for horizon in validation.horizons])


def shortened(name: str) -> str:
    """A name that fits beside a row of a chart."""
    return name if len(name) <= 26 else f"{name[:16]}…{name[-9:]}"
