"""A batch's report.html, made from its saved files alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noir_sumo.bridge.results.metrics import METRICS
from noir_sumo.tools.batches.figures import SPECIFICATIONS, titles
from noir_sumo.tools.batches.manifest import Manifest, read_manifest
from noir_sumo.tools.batches.outcomes import BatchRun, by_cell, read_runs
from noir_sumo.tools.batches.warned import batch_warnings
from noir_sumo.tools.comparison.estimates import Comparison, Estimate, compare, mean_of
from noir_sumo.tools.comparison.formats import BY_MODE_CAPTION, METHOD, by_mode, mean_text, readable
from noir_sumo.tools.comparison.verdicts import misses, verdicts
from noir_sumo.tools.reports.junction_changes import MOST_LISTED, JunctionChanges, junction_changes
from noir_sumo.tools.reports.page import COLOURS, REPORT_FILE, TEMPLATES, Figure, figure, label, write_page

_ROW_PX = 34
_FRAME_PX = 110
_BETTER = COLOURS[0]
_WORSE = COLOURS[1]
_UNSURE = COLOURS[-1]


@dataclass(frozen=True)
class _Section:
    scenario: str
    table: list[list[str]]
    charts: list[Figure]
    by_mode: list[list[str]]
    details: list[list[str]]
    junctions: JunctionChanges | None


def write_batch_report(folder: Path) -> Path:
    """Works on a batch that was cut short too. Returns the report's path."""
    manifest = read_manifest(folder)
    runs = read_runs(folder, manifest)
    scenarios: dict[str, list[BatchRun]] = {}
    for run in runs:
        scenarios.setdefault(run.scenario, []).append(run)
    return write_page(
        folder / REPORT_FILE,
        TEMPLATES / "batch.html",
        title=f"Comparison of {len(runs)} runs" if len(runs) > 1 else "A batch of one run",
        manifest=manifest,
        seeds=list(manifest.cells[0].folders),
        verdicts=verdicts(runs, manifest.metric, manifest.baseline),
        unfinished=[run for run in runs if run.status != "finished"],
        misses=list(misses(runs, manifest.require)),
        warnings=batch_warnings(runs),
        method=METHOD,
        by_mode_caption=BY_MODE_CAPTION,
        most_listed=MOST_LISTED,
        sections=[_section(scenario, own, manifest) for scenario, own in scenarios.items()],
    )


def _section(scenario: str, runs: Sequence[BatchRun], manifest: Manifest) -> _Section:
    rows = list(compare(runs, manifest.metric, manifest.baseline))
    cells = {controller: own for (_, controller), own in by_cell(runs).items()}
    charts = [_means_chart(rows, cells)] if any(manifest.metric in run.metrics for run in runs) else []
    if any(row.difference for row in rows):
        charts.append(_differences_chart(rows))
    modes = [row[1:] for row in by_mode(runs, manifest.baseline)]
    junctions = junction_changes(cells, manifest.baseline)
    return _Section(scenario, [row[1:] for row in readable(rows)], charts, modes, _details(cells), junctions)


def _means_chart(rows: Sequence[Comparison], cells: Mapping[str, Sequence[BatchRun]]) -> Figure:
    metric = rows[0].metric
    dots = [(place, run) for place, row in enumerate(rows) for run in cells[row.controller] if metric in run.metrics]
    seeds = {
        "name": "One seed",
        "mode": "markers",
        "x": [run.metrics[metric] for _, run in dots],
        "y": [place + 0.25 for place, _ in dots],
        "customdata": [run.seed for _, run in dots],
        "hovertemplate": "seed %{customdata}: %{x}<extra></extra>",
        "marker": {"color": _UNSURE, "size": 6, "opacity": 0.7},
    }
    means = _intervals("Mean and 95% interval", {i: row.value for i, row in enumerate(rows) if row.value}, "#000000")
    return _by_controller([means, seeds], METRICS[metric].title, rows)


def _differences_chart(rows: Sequence[Comparison]) -> Figure:
    metric = METRICS[rows[0].metric]
    lower: dict[int, Estimate] = {}
    higher: dict[int, Estimate] = {}
    unsure: dict[int, Estimate] = {}
    for place, row in enumerate(rows):
        difference = row.difference
        if difference is None:
            continue
        if difference.half_width is None or abs(difference.mean) <= difference.half_width:
            unsure[place] = difference
        elif difference.mean < 0:
            lower[place] = difference
        else:
            higher[place] = difference
    traces = [
        _intervals("Lower (95% interval)", lower, _BETTER if metric.better == "lower" else _WORSE),
        _intervals("Higher (95% interval)", higher, _BETTER if metric.better == "higher" else _WORSE),
        _intervals("May be chance", unsure, _UNSURE),
    ]
    return _by_controller(traces, f"{metric.title},<br>minus that of {label(rows[0].baseline)}", rows)


def _intervals(name: str, values: Mapping[int, Estimate], colour: str) -> dict[str, Any]:
    """`values` is keyed by the controller's place in the chart."""
    return {
        "name": name,
        "mode": "markers",
        "x": [value.mean for value in values.values()],
        "y": list(values),
        "error_x": {"array": [value.half_width for value in values.values()], "color": colour},
        "text": [mean_text(value) for value in values.values()],
        "hovertemplate": "%{text}<extra></extra>",
        "marker": {"color": colour, "size": 9, "symbol": "diamond"},
    }


def _by_controller(traces: Sequence[Mapping[str, Any]], title: str, rows: Sequence[Comparison]) -> Figure:
    names = {"tickvals": list(range(len(rows))), "ticktext": [label(row.controller) for row in rows]}
    return figure(
        traces,
        title,
        "",
        xaxis={"rangemode": "tozero"},
        yaxis=names | {"range": [len(rows) - 0.4, -0.6], "zeroline": False},
        height=_FRAME_PX + _ROW_PX * max(len(rows), 3),
        showlegend=True,
    )


def _details(cells: Mapping[str, Sequence[BatchRun]]) -> list[list[str]]:
    """A header of controllers, then a row for each metric and each specification that has a value."""
    rows = [
        [title, *(mean_text(value) if (value := mean_of(runs, metric)) else "" for runs in cells.values())]
        for metric, title in titles(run.metrics for runs in cells.values() for run in runs).items()
    ]
    rows += [[f"Φ{name[-1]} held in", *(_held(runs, name) for runs in cells.values())] for name in SPECIFICATIONS]
    return [["", *cells], *(row for row in rows if any(row[1:]))]


def _held(runs: Sequence[BatchRun], specification: str) -> str:
    held = [run.held[specification] for run in runs if specification in run.held]
    return f"{sum(held)} of {len(runs)} runs" if held else ""
