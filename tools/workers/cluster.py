"""Runs a batch on the workers of a Dask scheduler."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from noir_sumo.networks.errors import InputError, RunError
from noir_sumo.tools.batches.order import Order, Outcome, versions
from noir_sumo.tools.batches.plan import PlannedRun
from noir_sumo.tools.batches.progress import Tally
from noir_sumo.tools.batches.store import Store
from noir_sumo.tools.workers.launch import launch
from noir_sumo.tools.workers.travel import pack_folder, packed_input, portable_order, unpack_folder, unpack_inputs

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client. When it closes, the scheduler calls off whatever it still had running."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install noir-sumo with its extra: noir-sumo[dask].") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it prints tracebacks of what we report in a sentence
    try:
        with client:
            yield client
    finally:
        log.setLevel(level)


def run_on_cluster(runs: Sequence[PlannedRun], home: Path, store: Store, tally: Tally, *, client: Any) -> None:
    """Send the runs and their inputs to the workers, and store each run's folder as it comes back."""
    ended: SimpleQueue[Any] = SimpleQueue()
    pending = {}
    for run, future in _submitted(runs, home, client):
        pending[future.key] = run
        future.add_done_callback(ended.put)
    if not client.nthreads():
        tally.tell("The scheduler has no worker yet. The runs start when one joins.")
    while pending:
        try:
            future = ended.get(timeout=_POLL_S)
        except Empty:
            tally.running(_running(client, pending))
        else:
            run = pending.pop(future.key)
            outcome = _collected(future, store.emptied(run))
            store.record(run, outcome)
            tally.ended(run, outcome)
            future.release()


def _submitted(runs: Sequence[PlannedRun], home: Path, client: Any) -> Iterator[tuple[PlannedRun, Any]]:
    """Each input is a task, not scattered data, so that the scheduler can make it again when a worker dies."""
    inputs = {file.path: file for run in runs for file in run.inputs}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = {path: client.submit(bytes, packed_input(path, inputs), key=f"input-{uuid4().hex}") for path in inputs}
    if changed := next((file for file in inputs.values() if file.has_changed()), None):
        raise RunError(f"{changed.path} changed while it was being sent. Run the command again.")
    own_versions = versions()
    for run in runs:
        files = {str(file.path): sent[file.path] for file in run.inputs}
        order = portable_order(run.order, home, inputs)
        key = f"run-{uuid4().hex}"
        yield run, client.submit(_on_worker, key, order, files, str(home), own_versions, key=key)


def _running(client: Any, pending: Mapping[str, PlannedRun]) -> int:
    """A worker is handed a few more tasks than it has threads."""
    with suppress(OSError, RuntimeError, CancelledError):  # the runs will tell that the scheduler is gone
        threads = client.nthreads()
        handed = client.processing()
        return sum(min(threads.get(name, 0), len(pending.keys() & keys)) for name, keys in handed.items())
    return 0


def _collected(future: Any, folder: Path) -> Outcome:
    try:
        answer: tuple[Outcome, bytes] = future.result()
    except Exception as error:  # whatever the worker raised, or Dask's own word that it kept dying
        if isinstance(error, CancelledError) or future.client.status != "running":
            raise RunError("The Dask scheduler is gone. Run the same command again to do the rest.") from None
        return Outcome("failed", f"on its worker, {type(error).__name__}: {error}")
    outcome, archive = answer
    unpack_folder(archive, folder)
    return outcome


def _on_worker(
    key: str, order: Order, files: Mapping[str, bytes], home: str, wanted: Mapping[str, str]
) -> tuple[Outcome, bytes]:
    from distributed import get_worker

    if (found := versions()) != wanted:
        raise RunError(f"it has {found}, but the batch has {wanted}. Install the same versions on both.")
    worker = get_worker()

    def is_called_off() -> bool:
        task = worker.state.tasks.get(key)  # Dask cannot stop a thread, so it only marks the task
        return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

    with TemporaryDirectory(dir=worker.local_directory, ignore_cleanup_errors=True) as place:
        scratch = Path(place) / "scratch"
        folder = Path(place) / "run"
        scratch.mkdir()
        there = unpack_inputs(files, home, Path(place) / "inputs")
        outcome = launch(order, folder, home=there, scratch=scratch, is_called_off=is_called_off)
        return outcome, pack_folder(folder)
