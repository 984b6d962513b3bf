"""The batch folder: who may write in it, where each run lies, and which runs are finished."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic, sleep

from noir_sumo.bridge.results.folders import folder_problems
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.writing import write_whole
from noir_sumo.tools.batches.manifest import MANIFEST_FILE, read_manifest
from noir_sumo.tools.batches.order import Outcome
from noir_sumo.tools.batches.outcomes import OUTCOME_FILE, OUTCOME_FORMAT, read_run
from noir_sumo.tools.batches.plan import PlannedRun

_LOCK_FILE = ".lock"
_SCRATCH = ".scratch"
_RUNS = "runs"
_LOCK_WAIT_S = 2.0
"""The runs of a batch that was killed hold the lock until they have followed it."""
_NAME_LENGTH = 40


def store_problems(folder: Path) -> list[str]:
    """Why a batch can neither begin nor resume in this folder."""
    if problems := folder_problems(folder, force=True):
        return problems
    if (folder / MANIFEST_FILE).exists():
        try:
            read_manifest(folder)
        except InputError as error:
            return list(error.problems)
    elif folder.is_dir() and {path.name for path in folder.iterdir()} - {_LOCK_FILE, _SCRATCH}:
        return [f"{folder} is not empty, and holds no batch to resume. Name another folder."]
    return []


class Store:
    """A batch folder whose lock this process holds. `open_store` makes one."""

    def __init__(self, folder: Path, lock: int) -> None:
        self.folder = folder
        self.lock = lock
        self.scratch = folder / _SCRATCH
        self._names = {path.name.rpartition("_")[2]: path.name for path in (folder / _RUNS).glob("*_*")}

    def folder_of(self, run: PlannedRun) -> Path:
        """Found by its key. The rest of its name is for people."""
        words = (re.sub(r"[^A-Za-z0-9.=]+", "-", str(label)) for label in (run.cell.scenario, run.cell.controller))
        name = "_".join([*(word[-_NAME_LENGTH:].strip("-.") for word in words), str(run.seed), run.key])
        return self.folder / _RUNS / self._names.setdefault(run.key, name)

    def is_finished(self, run: PlannedRun) -> bool:
        """Whether the run need not be done again."""
        outcome, _ = read_run(self.folder_of(run))
        return outcome.status == "finished"

    def emptied(self, run: PlannedRun) -> Path:
        """The run's folder, with nothing left of an earlier attempt."""
        folder = self.folder_of(run)
        if folder.exists():
            (folder / OUTCOME_FILE).unlink(missing_ok=True)
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        return folder

    def record(self, run: PlannedRun, outcome: Outcome) -> None:
        """The last thing written into a run's folder. Until then, nothing in it counts."""
        self.write(self.folder_of(run) / OUTCOME_FILE, OUTCOME_FORMAT.text(outcome, indent=2) + "\n")

    def write(self, path: Path, text: str) -> None:
        """Write a file of the batch. Its draft lies in the scratch folder, so a batch that is killed leaves none."""
        draft = self.scratch / f"{path.parent.name[-_NAME_LENGTH:]}-{path.name}"
        write_whole(path, text.encode(errors="backslashreplace"), draft=draft)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Holds the folder against any other batch. The system drops the lock with the process, so none is ever stale."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder / _LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None
    try:
        _acquire(lock, folder)
        store = Store(folder, lock)
        shutil.rmtree(store.scratch, ignore_errors=True)
        store.scratch.mkdir(exist_ok=True)
        try:
            yield store
        finally:
            shutil.rmtree(store.scratch, ignore_errors=True)
    finally:
        os.close(lock)


def _acquire(lock: int, folder: Path) -> None:
    import fcntl

    deadline = monotonic() + _LOCK_WAIT_S
    while monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        sleep(0.05)
    raise InputError(f"Another batch is running in {folder}. Wait for it to end, or name another folder.")
