"""Keeps the `starter` processes, one for each run that is under way, and speaks to them."""

import atexit
import os
import select
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from time import monotonic

from noir_sumo.tools.workers import starter


class Starter:
    """One starter process, which does one run at a time."""

    def __init__(self, environment: Mapping[str, str], log: int) -> None:
        self.environment = environment
        self.run_pid: int | None = None
        """Of the present run, once it has been forked."""
        self.run_status: int | None = None
        """Its return code, once it has ended."""
        self._used_s = monotonic()
        self._line, far_end = socket.socketpair()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", starter.__name__],
                cwd="/",
                env=environment,
                stdin=far_end.fileno(),
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def begin(self, scratch: Path, descriptors: Sequence[int]) -> None:
        """Start the run whose order is in `scratch`. The first descriptor is its log, and it holds the others."""
        self.run_pid = None
        self.run_status = None
        with suppress(ConnectionError):  # `has_ended` tells of a starter that has died
            socket.send_fds(self._line, [os.fsencode(scratch)], descriptors)

    def has_ended(self, within_s: float) -> bool:
        """Whether the run has ended, or does so within this time."""
        deadline = monotonic() + within_s
        while self.run_status is None and select.select([self._line], [], [], max(deadline - monotonic(), 0))[0]:
            number = self._next_number()
            if number is None:
                self.run_status = self._process.wait()
            elif self.run_pid is None:
                self.run_pid = number
            else:
                self.run_status = number
            self._used_s = monotonic()
        return self.run_status is not None

    @property
    def is_ready(self) -> bool:
        """Whether it waits for another run, and is in no danger of giving up before that comes."""
        is_fresh = monotonic() - self._used_s < starter.IDLE_S / 2
        return is_fresh and self.run_status is not None and self._process.poll() is None

    def close(self) -> None:
        """End it. A run that it still has ends too, when it finds the line closed."""
        self._line.close()
        self._process.kill()
        self._process.wait()

    def _next_number(self) -> int | None:
        with suppress(ConnectionError):
            if data := self._line.recv(starter.NUMBER.size, socket.MSG_WAITALL):
                return int(starter.NUMBER.unpack(data)[0])
        return None


_idle: list[Starter] = []
_idle_lock = Lock()


@contextmanager
def borrowed_starter(environment: Mapping[str, str], log: int) -> Iterator[Starter]:
    """An idle one that has just this environment, or else a new one, which prints to `log` as it starts."""
    found = _take_idle(environment) or Starter(environment, log)
    try:
        yield found
    finally:
        if found.is_ready:
            with _idle_lock:
                _idle.append(found)
        else:
            found.close()


def _take_idle(environment: Mapping[str, str]) -> Starter | None:
    with _idle_lock:
        while _idle:
            found = _idle.pop()
            if found.is_ready and found.environment == environment:
                return found
            found.close()
    return None


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent
