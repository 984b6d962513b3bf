"""The report of the demo: the controllers side by side, and the four plots of the paper."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from noir_sumo.bridge.results.summary import SUMMARY_FILE
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_json
from noir_sumo.networks.reading.schema import Table, check_version, validated
from noir_sumo.tools.reports import charts, wording
from noir_sumo.tools.reports.page import REPORT_FILE, TEMPLATES, write_page
from noir_sumo.tools.reports.run_page import exploration
from noir_sumo.tools.reports.saved import SavedRun, load_run

FORMAT_VERSION = 1
DEMO_FILE = "demo.json"


class _DemoFile(Table):
    format_version: int
    runs: list[str]


def mark_as_demo(folder: Path, runs: Sequence[str]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, "runs": list(runs)})
    (folder / DEMO_FILE).write_text(text + "\n", encoding="utf-8")


def write_demo_report(folder: Path) -> Path:
    """Of a demo that was cut short, this compares the runs that finished."""
    data = read_json(folder / DEMO_FILE)
    check_version(data, FORMAT_VERSION, folder / DEMO_FILE)
    names = validated(_DemoFile, data, folder / DEMO_FILE).runs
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
        specifications=[wording.specifications(run) for run in runs.values()],
        total=charts.total_density(list(runs.values())),
        plotted=[run.summary.controller for run in plotted],
        densities=[charts.road_densities(run, top) for run in plotted],
        inflows=[charts.inflows(run) for run in plotted],
        timelines=[charts.phase_timeline(run) for run in plotted],
        explorer_title=f"The network under {featured.summary.controller}",
        **exploration(featured),
    )


def _answer(runs: dict[str, SavedRun]) -> Iterator[str]:
    totals = {name: run.summary.mean_total_density or 0.0 for name, run in runs.items()}
    best, *others = sorted(totals, key=totals.__getitem__)
    against = ", ".join(f"{totals[name]:.0f} under {name}" for name in others)
    yield f"With the same inflow, {best} kept the roads emptiest: {totals[best]:.0f} vehicles on average" + (
        f", against {against}." if others else "."
    )
    if "mpc" in runs and runs["mpc"].validation:
        yield wording.accuracy(runs["mpc"].validation.horizons[0])
