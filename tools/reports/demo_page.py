"""The report of the demo: the controllers side by side, and the four plots of the paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from noir_sumo.bridge.results.metrics import METRICS, Metric
from noir_sumo.bridge.results.summary import SUMMARY_FILE
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import write_whole
from noir_sumo.tools.reports import charts, wording
from noir_sumo.tools.reports.accuracy import skill_sentences
from noir_sumo.tools.reports.page import REPORT_FILE, TEMPLATES, write_page
from noir_sumo.tools.reports.run_page import exploration
from noir_sumo.tools.reports.saved import SavedRun, load_run

DEMO_FILE = "demo.json"
_COLUMNS = (
    METRICS["mean_total_density"],
    METRICS["peak_density"],
    replace(METRICS["released_per_step"], label="Released a step"),
    METRICS["arrived"],
    replace(METRICS["delay_s"], label="Delay", decimals=0),
)
"""The metrics that the demo compares, the deciding one first. Two are shortened to keep its table narrow."""


@dataclass(frozen=True)
class _DemoFile:
    runs: list[str]
    """The names of its run folders."""


DEMO_FORMAT = StoredFormat(kind=_DemoFile, version=1, what="list of a demo's runs", keys={_DemoFile: {"runs": "runs"}})


def mark_as_demo(folder: Path, runs: Sequence[str]) -> None:
    """Write demo.json, by which `report` knows the folder for a demo's."""
    text = DEMO_FORMAT.text(_DemoFile(list(runs))) + "\n"
    write_whole(folder / DEMO_FILE, text.encode())


def write_demo_report(folder: Path) -> Path:
    """Write the demo's report.html, and return its path. If the demo was cut short, it compares what finished."""
    names = DEMO_FORMAT.read(folder / DEMO_FILE).runs
    begun = {name: load_run(folder / name) for name in names if (folder / name / SUMMARY_FILE).is_file()}
    runs = {name: run for name, run in begun.items() if run.summary.status == "finished"}
    if not runs:
        raise InputError(f"No run of the demo in {folder} has finished. Run it again, or name one run's folder.")
    plotted = [runs[name] for name in ("paper", "mpc") if name in runs]
    top = 1.05 * max(max(run.density.max(), run.limits.max()) for run in runs.values())
    featured = runs.get("mpc") or next(iter(runs.values()))
    return write_page(
        folder / REPORT_FILE,
        TEMPLATES / "demo.html",
        title="The paper's example in SUMO",
        answer=list(_answer(runs)),
        unfinished=[name for name in names if name not in runs],
        runs=list(runs.values()),
        headings=[metric.short_title for metric in _COLUMNS],
        cells=[[_cell(metric, run) for metric in _COLUMNS] for run in runs.values()],
        specifications=[wording.specifications(run) for run in runs.values()],
        total=charts.total_density(list(runs.values())),
        plotted=[run.summary.controller for run in plotted],
        densities=[charts.road_densities(run, top) for run in plotted],
        inflows=[charts.inflows(run) for run in plotted],
        timelines=[charts.phase_timeline(run) for run in plotted],
        explorer_title=f"The network under {featured.summary.controller}",
        **exploration(featured),
    )


def _cell(metric: Metric, run: SavedRun) -> str:
    value = metric.value_in(run.summary)
    return "–" if value is None else metric.text(value)


def _answer(runs: dict[str, SavedRun]) -> Iterator[str]:
    totals = {name: run.summary.mean_total_density or 0.0 for name, run in runs.items()}
    best, *others = sorted(totals, key=lambda name: totals[name])
    against = ", ".join(f"{totals[name]:.0f} under {name}" for name in others)
    sentence = f"With the same inflow, {best} kept the roads emptiest: {totals[best]:.0f} vehicles on average"
    yield f"{sentence}, against {against}." if others else f"{sentence}."
    if "mpc" in runs and runs["mpc"].validation:
        yield from skill_sentences(runs["mpc"].validation)
