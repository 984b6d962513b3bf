"""What a run shows of itself to the process that supervises it, and how it takes an interrupt.

Both belong to the whole process, as libsumo and signals do. This loads nothing heavy: it comes before the fork.
"""

import mmap
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

from noir_sumo.networks.errors import InputError

HANG_VARIABLE = "NOIR_SUMO_HANG_S"
HANG_S = 120.0
"""SUMO hangs if one call takes this long. 30 s of a city with 20,000 vehicles take a few seconds."""
LOADING_FACTOR = 5.0
"""Loading a scenario may take this many times as long."""
INSISTENCE_S = 2.0
"""A second interrupt this long after the first no longer waits for SUMO. A sooner one is the same, sent twice."""
STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))

_CALLS, _PATIENCE, _SUMO_PID = range(3)
_NUMBERS_BYTES = 24
_PATH_BYTES = 8192


def hang_s() -> float:
    text = os.environ.get(HANG_VARIABLE) or str(HANG_S)
    try:
        if 0 < float(text) <= 1e8:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{HANG_VARIABLE} is '{text}', but must be a number of seconds above 0.")


def hang_reason(limit_s: float) -> str:
    return f"SUMO hung: it gave no answer for {limit_s:g} s. If it is only slow, set {HANG_VARIABLE} higher."


class Pulse:
    """Memory that stays shared across a fork."""

    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        """Start blank, and share nothing more with the processes of earlier forks."""
        self._memory = mmap.mmap(-1, _NUMBERS_BYTES + _PATH_BYTES)
        self._numbers = memoryview(self._memory)[:_NUMBERS_BYTES].cast("d")

    def beat(self, patience: float) -> None:
        """`patience` is how many times `hang_s` may pass until the next beat; 0 where SUMO is not awaited."""
        self._numbers[_CALLS] += 1
        self._numbers[_PATIENCE] = patience

    @property
    def beats(self) -> float:
        return self._numbers[_CALLS]

    @property
    def patience(self) -> float:
        return self._numbers[_PATIENCE]

    @property
    def sumo_pid(self) -> int:
        """0 unless SUMO is a process of its own."""
        return int(self._numbers[_SUMO_PID])

    @sumo_pid.setter
    def sumo_pid(self, pid: int) -> None:
        self._numbers[_SUMO_PID] = float(pid)

    @property
    def folder(self) -> Path | None:
        """Of the run that is under way."""
        name = self._memory[_NUMBERS_BYTES:].rstrip(b"\0")
        return Path(os.fsdecode(name)) if name else None

    def name_folder(self, path: Path | None) -> None:
        """Say which run is under way, or with None that none is."""
        self._memory[_NUMBERS_BYTES:] = os.fsencode(path or "")[:_PATH_BYTES].ljust(_PATH_BYTES, b"\0")


class Interrupts:
    """Turns Ctrl-C and SIGTERM into one KeyboardInterrupt, raised where it does no harm."""

    def __init__(self) -> None:
        self.is_held = False
        self._asked_s: float | None = None

    @contextmanager
    def handled(self) -> Iterator[None]:
        """A handler that the program has set itself stays as it is."""
        is_main = threading.current_thread() is threading.main_thread()
        defaults = (signal.SIG_DFL, signal.default_int_handler)
        ours = [number for number in STOP_SIGNALS if is_main and signal.getsignal(number) in defaults]
        before = {number: signal.signal(number, self._take) for number in ours}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
            if before:
                self._asked_s = None

    @contextmanager
    def held(self) -> Iterator[None]:
        before = self.is_held
        self.is_held = True
        try:
            yield
        finally:
            self.is_held = before

    def check(self) -> None:
        if self._asked_s is not None:
            raise KeyboardInterrupt

    def _take(self, *_: object) -> None:
        if self._asked_s is None:
            self._asked_s = monotonic()
            if not self.is_held:
                raise KeyboardInterrupt
        elif monotonic() - self._asked_s > INSISTENCE_S:
            raise KeyboardInterrupt


PULSE = Pulse()
INTERRUPTS = Interrupts()


class AwaitingSumo:
    """Around calls to SUMO. Silence in them is a hang, and an interrupt waits, or it would cut a message in two."""

    def __init__(self, patience: float = 1.0) -> None:
        self._patience = patience

    def __enter__(self) -> None:
        INTERRUPTS.is_held = True
        PULSE.beat(self._patience)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        PULSE.beat(0.0)
        INTERRUPTS.is_held = False
        if kind is None:
            INTERRUPTS.check()
