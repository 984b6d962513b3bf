"""Carries out one order in a process of its own, so that nothing it does can harm another run."""

import json
import os
import shutil
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from math import inf
from pathlib import Path
from time import monotonic

from noir_sumo.tools.batches.order import Order, Outcome
from noir_sumo.tools.workers import child
from noir_sumo.tools.workers.pool import Starter, borrowed_starter

LOG_FILE = "output.log"
_POLL_S = 0.1
_GRACE_S = 12.0
"""How long a run that is told to stop gets to save what it has. Its supervisor gives up on SUMO sooner."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
"""A job is one core. Libraries that each took every core would only be in each other's way."""


def launch(
    order: Order,
    folder: Path,
    *,
    home: Path,
    scratch: Path,
    is_called_off: Callable[[], bool],
    inherited: Sequence[int] = (),
) -> Outcome:
    """Fill the run folder. `scratch` is an empty folder, and `inherited` are descriptors for the process to hold."""
    request = {"order": asdict(order), "folder": str(folder), "home": str(home)}
    (scratch / child.ORDER_FILE).write_text(json.dumps(request))
    with (scratch / LOG_FILE).open("ab") as log, borrowed_starter(_environment(home), log.fileno()) as starter:
        starter.begin(scratch.absolute(), [log.fileno(), *inherited])
        try:
            cut_short = _wait(starter, order.time_limit_s or inf, is_called_off)
        finally:
            _end(starter)
        status = -signal.SIGKILL if starter.run_status is None else starter.run_status
    outcome = _own_account(scratch) or Outcome("failed", _cause_of_death(status, scratch / LOG_FILE))
    folder.mkdir(parents=True, exist_ok=True)
    if (scratch / LOG_FILE).stat().st_size:
        shutil.move(scratch / LOG_FILE, folder / LOG_FILE)
    return outcome if outcome.status == "finished" else cut_short or outcome


def _environment(home: Path) -> dict[str, str]:
    """Python's relative search paths start from `home`, as all others do."""
    environment = _ONE_THREAD | dict(os.environ)
    if searched := environment.get("PYTHONPATH"):
        environment["PYTHONPATH"] = os.pathsep.join(str(home / path) for path in searched.split(os.pathsep))
    return environment


def _wait(starter: Starter, limit_s: float, is_called_off: Callable[[], bool]) -> Outcome | None:
    """Returns once the run's process has ended, or with the reason why it must."""
    deadline = monotonic() + limit_s
    while not starter.has_ended(_POLL_S):
        if is_called_off():
            return Outcome("interrupted", "the batch was interrupted")
        if monotonic() > deadline:
            return Outcome("failed", f"it passed its time limit of {limit_s:g} s")
    return None


def _end(starter: Starter) -> None:
    """Ask first. Then end the run's process, and whatever it started."""
    has_ended = starter.has_ended(0.0)
    if starter.run_pid is None:
        return
    if not has_ended:
        with suppress(ProcessLookupError):
            os.kill(starter.run_pid, signal.SIGINT)
        starter.has_ended(_GRACE_S)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(starter.run_pid, signal.SIGKILL)


def _own_account(scratch: Path) -> Outcome | None:
    with suppress(OSError, ValueError):
        return Outcome(**json.loads((scratch / child.ACCOUNT_FILE).read_bytes()))
    return None


def _cause_of_death(status: int, log: Path) -> str:
    if status < 0:
        return f"its process was ended by signal {-status} ({signal.strsignal(-status)})"
    with log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - 1000))
        last_words = stream.read().decode(errors="replace").strip().splitlines()[-1:]
    return ": ".join([f"its process ended with status {status}", *last_words])
