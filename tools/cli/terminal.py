"""What the commands print. Text from users' files is never read as markup."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noir_sumo.bridge.results.metrics import METRICS, Metric, delays_by_mode, measured
from noir_sumo.networks.errors import RunError
from noir_sumo.tools.cli.progress_lines import ProgressLines

if TYPE_CHECKING:
    from noir_sumo.bridge.results.summary import Summary
    from noir_sumo.tools.validation.validation_file import Validation


@contextmanager
def progress_bar(label: str, *, lines_every_s: float = 60.0) -> Iterator[Callable[[float], None]]:
    """A bar with the time left on a terminal. Anywhere else, as in a log, it is a line now and then."""
    if not sys.stderr.isatty():
        yield ProgressLines(label, lines_every_s)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def naming_remains(folder: Path) -> Iterator[None]:
    """Says where to look if the run is cut short."""
    summary = folder / "summary.json"
    before = summary.exists() and summary.stat().st_mtime_ns
    try:
        yield
    except (KeyboardInterrupt, RunError):
        if summary.exists() and summary.stat().st_mtime_ns != before:
            print(f"The run was cut short. The results so far are in {folder}", file=sys.stderr)
        raise


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, right_from: int = 1) -> None:
    """Print a table whose columns are aligned to the right from number `right_from` on."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index >= right_from else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_results(summaries: Sequence["Summary"]) -> None:
    """Print the figures of runs on one scenario, with a column for each run."""
    rows = []
    for metric in METRICS.values():
        if metric.in_terminal and any(metric.value_in(summary) is not None for summary in summaries):
            rows.append(_row(metric, summaries))
    rows += [_row(metric, summaries) for metric in delays_by_mode(map(measured, summaries))]
    for metric in METRICS.values():
        if metric.warning and any(metric.value_in(summary) for summary in summaries):
            rows.append(_row(metric, summaries, unmeasured="0"))
    failures = [len(summary.events.get("solver_failed", ())) for summary in summaries]
    if any(failures):
        rows.append(["Solver failures", *map(str, failures)])
    rows.append(["Specifications violated", *(" ".join(_violated(summary)) or "none" for summary in summaries)])
    decision = METRICS["decision_median_ms"]
    if any(decision.value_in(summary) for summary in summaries):
        rows.append(_row(decision, summaries))
    print_table([Path(summaries[0].scenario).name, *(summary.controller for summary in summaries)], rows)
    _explain_violations(summaries)


def _row(metric: Metric, summaries: Sequence["Summary"], *, unmeasured: str = "") -> list[str]:
    values = [metric.value_in(summary) for summary in summaries]
    return [metric.short_title, *(unmeasured if value is None else metric.text(value) for value in values)]


def _violated(summary: "Summary") -> list[str]:
    return [name.replace("phi", "Φ") for name, verdict in summary.specifications.items() if verdict.held is False]


def _explain_violations(summaries: Sequence["Summary"]) -> None:
    """The bare symbols would read like a fault of safety."""
    from noir_sumo.controller.monitor import meanings
    from noir_sumo.controller.settings import parse_settings

    lines = {
        f"  {name}: {meanings(parse_settings(summary.settings))[int(name[1:]) - 1]}."
        for summary in summaries
        for name in _violated(summary)
    }
    if lines:
        print("\nThe specifications are the aims of the paper's method, and not the safety rules. These did not hold:")
        print(*sorted(lines), sep="\n")


def print_errors(validation: "Validation") -> None:
    """Print each forecast's errors at each horizon, and how the best model did against the naive ones."""
    if not validation.horizons:
        print("\nThe run was shorter than one step, so there is no prediction to check.")
        return
    from noir_sumo.tools.validation.validation_file import TITLES, best_known

    horizons = validation.horizons
    columns = [f"{horizon.horizon_s:g} s" for horizon in horizons]
    rows = [
        [title, *(f"{horizon.scores[name].rmse:.2f} / {horizon.scores[name].mae:.2f}" for horizon in horizons)]
        for name, title in TITLES.items()
        if name in horizons[0].scores
    ]
    print()
    print_table(["Error of ρ: RMSE / MAE", *columns], rows)

    best = best_known(horizons[0])
    ratios = [horizon.skill[best].rmse_ratio for horizon in horizons]
    rows = [["RMSE over the best naive forecast's", *("–" if ratio is None else f"{ratio:.2f}" for ratio in ratios)]]
    intervals = [horizon.intervals for horizon in horizons]
    if any(intervals):
        rows.append(["80% intervals that held", *(f"{found.held:.0%}" if found else "–" for found in intervals)])
    print()
    print_table([TITLES[best], *columns], rows)


def print_ending(summary: "Summary", folder: Path) -> None:
    """Print when and why the run ended, and where its results are."""
    when = "" if summary.end_s is None else f" at {summary.end_s:g} s"
    print(f"\nStopped{when}: {summary.reason}. The results are in {folder}")


def print_way_to_report(folder: Path) -> None:
    """Print the command that makes the run's report."""
    print(f"For maps and charts: noir-sumo report {shlex.quote(str(folder))}")


def print_report(path: Path) -> None:
    """Print where the report is."""
    print(f"\nOpen the report in a browser: {path.absolute()}")


def _detector_row(detector: Mapping[str, Any]) -> list[str]:
    covers = [f"{part['lane']} from {part['from_m']:g} to {part['to_m']:g} m" for part in detector["covers"]]
    return [detector["id"], detector["kind"], "\n".join(covers), "\n".join(detector["serves"])]


def print_network(found: Mapping[str, Any]) -> None:
    """`found` is what `describe` returns."""
    kinds = ("roads", "inlets", "outlets", "movements", "signals", "unsignalised_junctions", "meters")
    print_table(["Found", "Count"], ([kind.replace("_", " "), str(len(found[kind]))] for kind in kinds))
    phases = [
        [
            signal["id"] if number == 0 else "",
            str(number),
            phase["state"],
            ", ".join(f"{onward['phase']} after {onward['transition_s']} s" for onward in phase["next"]),
        ]
        for signal in found["signals"]
        for number, phase in enumerate(signal["phases"])
    ]
    if phases:
        print()
        print_table(["Signal", "Phase", "State", "Next, and the clearance before it"], phases, right_from=4)
    if crossings := sum(signal["crossings"] for signal in found["signals"]):
        print(f"\nPedestrian crossings at signals: {crossings}")
    if timed := [signal["id"] for signal in found["signals"] if signal["switches_s"]]:
        print("\nSignals whose time-of-day plan switches during the run: " + ", ".join(timed))
    if found["meters"]:
        print("\nMeters: " + ", ".join(meter["id"] for meter in found["meters"]))
    if found["detectors"]:
        print()
        print_table(["Detector", "Kind", "Covers", "Serves"], map(_detector_row, found["detectors"]), right_from=4)
    if found["left_to_sumo"]:
        print()
        print_table(["Left to SUMO", "Because"], ([s["id"], s["reason"]] for s in found["left_to_sumo"]), right_from=2)
