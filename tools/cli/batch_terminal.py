"""What `noir-sumo batch` prints."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from noir_sumo.tools.api.batch import BatchResult
from noir_sumo.tools.batches.progress import BatchProgress
from noir_sumo.tools.cli.terminal import print_table
from noir_sumo.tools.comparison.formats import BY_MODE_CAPTION, METHOD, by_mode, readable
from noir_sumo.tools.reports.page import REPORT_FILE

_MOST_FAILURES_SHOWN = 10


@contextmanager
def progress_display() -> Iterator[Callable[[BatchProgress], None]]:
    """A line for each run that ends, and on a terminal a bar below them."""
    if not sys.stderr.isatty():
        yield _print_line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Checking the experiment", total=None)

        def show(state: BatchProgress) -> None:
            if state.news:
                bar.console.print(state.news, markup=False, highlight=False, emoji=False)
            bar.update(task, total=state.total, completed=state.done + state.failed, description=_counts(state))

        yield show


def _print_line(state: BatchProgress) -> None:
    if state.news:
        print(f"[{_counts(state)}] {state.news}", file=sys.stderr, flush=True)


def _counts(state: BatchProgress) -> str:
    left = "" if state.left_s is None else f", {timedelta(seconds=round(state.left_s))} left"
    return f"{state.done} of {state.total} done, {state.running} running, {state.failed} failed{left}"


def print_batch(result: BatchResult) -> None:
    """Print the comparison and the verdicts, and on standard error what failed or was missed."""
    header, *rows = readable(result.comparison)
    print_table(header, rows, right_from=2)
    print(f"\n{METHOD}\n")
    if modes := by_mode(result.runs, result.comparison[0].baseline):
        print_table(modes[0], modes[1:], right_from=2)
        print(f"\n{BY_MODE_CAPTION}\n")
    for scenario, verdict in result.verdicts.items():
        print(f"{scenario}: {verdict}")
    print(f"\nThe results are in {result.folder}. Open {result.folder / REPORT_FILE}", flush=True)
    unfinished = [run for run in result.runs if run.status != "finished"]
    for run in unfinished[:_MOST_FAILURES_SHOWN]:
        print(f"Failed: {run.scenario} under {run.controller}, seed {run.seed}: {run.reason}", file=sys.stderr)
    if unfinished:
        count = f"{len(unfinished)} of {len(result.runs)}"
        print(f"{count} runs did not finish; runs.csv says why. The same command tries them again.", file=sys.stderr)
    for miss in result.misses:
        print(f"Requirement missed: {miss}", file=sys.stderr)
