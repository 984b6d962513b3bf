"""Runs a batch on this machine's cores."""

import os
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from noir_sumo.tools.batches.order import Outcome
from noir_sumo.tools.batches.plan import PlannedRun
from noir_sumo.tools.batches.progress import Tally
from noir_sumo.tools.batches.store import Store
from noir_sumo.tools.workers.launch import launch


def usable_cores() -> int:
    """Those that this process may use, which under a job scheduler are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_here(runs: Sequence[PlannedRun], home: Path, store: Store, tally: Tally, *, jobs: int) -> None:
    """However this ends, no run's process outlives it."""
    waiting = iter(runs)
    called_off = Event()
    running: dict[Future[Outcome], PlannedRun] = {}
    with ThreadPoolExecutor(jobs) as threads:
        try:
            while True:
                for run in islice(waiting, jobs - len(running)):
                    running[threads.submit(_attend, run, home, store, called_off)] = run
                tally.running(len(running))
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    tally.ended(running.pop(future), future.result())
        finally:
            called_off.set()


def _attend(run: PlannedRun, home: Path, store: Store, called_off: Event) -> Outcome:
    with TemporaryDirectory(dir=store.scratch, ignore_cleanup_errors=True) as scratch:
        outcome = launch(
            run.order,
            store.emptied(run),
            home=home,
            scratch=Path(scratch),
            is_called_off=called_off.is_set,
            inherited=[store.lock],
        )
    if changed := next((file for file in run.inputs if file.has_changed()), None):
        outcome = Outcome("failed", f"{changed.path} changed while the batch ran")
    store.record(run, outcome)
    return outcome
