"""Which junctions of a batch's scenario gained under each controller, and which lost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from noir_sumo.bridge.junctions.grading import level_of_service
from noir_sumo.bridge.junctions.junction_files import read_junctions
from noir_sumo.bridge.results.network_file import points, read_network
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.comparison.estimates import Estimate, estimate
from noir_sumo.tools.comparison.formats import mean_text
from noir_sumo.tools.reports.charts import shortened
from noir_sumo.tools.reports.junction_section import signal_places
from noir_sumo.tools.reports.page import COLOURS, Figure, figure, label

MOST_LISTED = 5
"""Of the junctions that gained, and as many of those that lost."""
_MARKS = {
    "gained": ("Gained", COLOURS[0], "triangle-down"),
    "lost": ("Lost", COLOURS[1], "triangle-up"),
    "unsure": ("May be chance", COLOURS[-1], "circle"),
}
_Delays = dict[int, dict[str, float]]
"""Control delay, by seed and then by signal."""


class Change(NamedTuple):
    """One signal's control delay under a controller, against the baseline."""

    signal: str
    before_s: float
    difference: Estimate

    @property
    def verdict(self) -> str:
        """A key of `_MARKS`. With one seed, the sign decides."""
        if abs(self.difference.mean) <= (self.difference.half_width or 0.0):
            return "unsure"
        return "gained" if self.difference.mean < 0 else "lost"


@dataclass(frozen=True)
class JunctionChanges:
    """What a batch's report shows for one scenario. The map has the marks of every controller, by its number."""

    chart: Figure
    sentences: dict[str, str]
    tables: dict[str, list[list[str]]]
    """Both go by controller, beginning with the one under which the junctions gained most."""


def junction_changes(cells: Mapping[str, Sequence[BatchRun]], baseline: str) -> JunctionChanges | None:
    """None where no controller can be compared with the baseline, seed by seed."""
    before = _delays(cells.get(baseline, ()))
    compared = {name: _changes(_delays(runs), before) for name, runs in cells.items() if name != baseline and before}
    best_first = sorted(compared, key=lambda name: sum(change.difference.mean for change in compared[name]))
    compared = {name: compared[name] for name in best_first if compared[name]}
    if not compared:
        return None
    network = read_network(cells[baseline][0].folder)
    places = signal_places(network)
    shapes = [point for road in network.roads for point in (*points(road), (None, None))]
    roads = {"x": [x for x, _ in shapes], "y": [y for _, y in shapes], "line": {"color": "#d5d9de", "width": 2}}
    traces = [roads | {"mode": "lines", "hoverinfo": "skip", "showlegend": False}]
    for number, changes in enumerate(compared.values()):
        traces += [marks | {"meta": number, "visible": number == 0} for marks in _marks(changes, places)]
    axis = {"showgrid": False, "zeroline": False, "tickformat": "d"}
    layout = {"xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}, "height": 440, "showlegend": True}
    return JunctionChanges(
        chart=figure(traces, "East (m)", "North (m)", **layout, hovermode="closest"),
        sentences={name: _sentence(changes, name, baseline) for name, changes in compared.items()},
        tables={name: _table(changes, name, baseline) for name, changes in compared.items()},
    )


def _delays(runs: Sequence[BatchRun]) -> _Delays:
    """Empty unless every run went on to its end."""
    if any(run.status != "finished" or run.stopped_at_lock for run in runs):
        return {}
    return {
        run.seed: {
            row.signal: row.control_delay_s
            for row in read_junctions(run.folder)
            if not row.approach and row.control_delay_s is not None
        }
        for run in runs
    }


def _changes(after: _Delays, before: _Delays) -> list[Change]:
    """For each signal that had traffic in every run, from the greatest gain to the greatest loss."""
    if after.keys() != before.keys():
        return []
    signals = set.intersection(*(set(delays) for delays in (*after.values(), *before.values())))
    changes = [
        Change(
            signal=signal,
            before_s=sum(delays[signal] for delays in before.values()) / len(before),
            difference=estimate([after[seed][signal] - before[seed][signal] for seed in before]),
        )
        for signal in signals
    ]
    return sorted(changes, key=lambda change: (change.difference.mean, change.signal))


def _marks(changes: Sequence[Change], places: Mapping[str, tuple[float, float]]) -> list[dict[str, Any]]:
    """The area of a mark grows with the change."""
    greatest = max(abs(change.difference.mean) for change in changes) or 1.0
    widest = 30 if len(changes) < 150 else 10
    traces = []
    for verdict, (name, colour, symbol) in _MARKS.items():
        own = [change for change in changes if change.verdict == verdict and change.signal in places]
        sizes = [round(widest * max(abs(change.difference.mean) / greatest, 0.1) ** 0.5, 1) for change in own]
        traces.append(
            {
                "name": name,
                "mode": "markers",
                "x": [places[change.signal][0] for change in own],
                "y": [places[change.signal][1] for change in own],
                "text": [f"{label(shortened(change.signal))}: {mean_text(change.difference, '+')} s" for change in own],
                "hoverinfo": "text",
                "marker": {"color": colour, "symbol": symbol, "size": sizes, "opacity": 0.9},
            }
        )
    return [trace for trace in traces if trace["x"]]


def _sentence(changes: Sequence[Change], controller: str, baseline: str) -> str:
    gained, lost, unsure = (sum(change.verdict == verdict for change in changes) for verdict in _MARKS)
    junctions = f"{len(changes)} junction{'s' * (len(changes) > 1)}"
    sentence = f"Of {junctions}, {gained} gained and {lost} lost under {controller}, against {baseline}."
    if changes[0].difference.half_width is None:
        return f"{sentence} With one seed, any of that may be chance."
    return f"{sentence} At {unsure}, the change may be chance." if unsure else sentence


def _table(changes: Sequence[Change], controller: str, baseline: str) -> list[list[str]]:
    """The greatest gains and losses."""
    gains = [change for change in changes if change.difference.mean <= 0][:MOST_LISTED]
    losses = [change for change in changes if change.difference.mean > 0][-MOST_LISTED:]
    rows = [["Signal", "Change (s)", baseline, controller]]
    for signal, before_s, difference in (*gains, *losses):
        delays = (f"{delay_s:.1f} {level_of_service(delay_s)}" for delay_s in (before_s, before_s + difference.mean))
        rows.append([shortened(signal), mean_text(difference, "+"), *delays])
    return rows
