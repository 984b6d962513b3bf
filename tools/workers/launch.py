"""Carries out one order in a process of its own, so that nothing it does can harm another run."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from math import inf
from pathlib import Path
from time import monotonic

from noir_sumo.tools.batches.order import Order, Outcome
from noir_sumo.tools.workers import child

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
    (scratch / child.ORDER_FILE).write_text(json.dumps(asdict(order)))
    with (scratch / LOG_FILE).open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", child.__name__, str(scratch), str(folder)],
            cwd=home,
            env=_ONE_THREAD | dict(os.environ) | {"TMPDIR": str(scratch)},
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            pass_fds=inherited,
            start_new_session=True,
        )
    with process:
        try:
            cut_short = _wait(process, order.time_limit_s or inf, is_called_off)
        finally:
            _end(process)
    outcome = _own_account(scratch) or Outcome("failed", _cause_of_death(process.returncode, scratch / LOG_FILE))
    folder.mkdir(parents=True, exist_ok=True)
    if (scratch / LOG_FILE).stat().st_size:
        shutil.move(scratch / LOG_FILE, folder / LOG_FILE)
    return outcome if outcome.status == "finished" else cut_short or outcome


def _wait(process: subprocess.Popen[bytes], limit_s: float, is_called_off: Callable[[], bool]) -> Outcome | None:
    """Returns once the process has ended, or with the reason why it must."""
    deadline = monotonic() + limit_s
    while not _ends_within(process, _POLL_S):
        if is_called_off():
            return Outcome("interrupted", "the batch was interrupted")
        if monotonic() > deadline:
            return Outcome("failed", f"it passed its time limit of {limit_s:g} s")
    return None


def _ends_within(process: subprocess.Popen[bytes], seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _end(process: subprocess.Popen[bytes]) -> None:
    """Ask first. Then end it, and whatever it started."""
    process.send_signal(signal.SIGINT)
    _ends_within(process, _GRACE_S)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)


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
