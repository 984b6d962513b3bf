"""Watches a run from a parent process, because libsumo takes its own process with it when it crashes or hangs."""

import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from noir_sumo.bridge.sumo.pulse import INSISTENCE_S, INTERRUPTS, PULSE, STOP_SIGNALS, hang_reason, hang_s
from noir_sumo.networks.errors import RunError

_POLL_S = 0.25
_INSIST_AFTER_S = 2 * INSISTENCE_S
"""After an interrupt, a SUMO that has been silent this long is no longer waited for."""
_KILL_AFTER_S = 2 * _INSIST_AFTER_S
_PR_SET_PDEATHSIG = 1


@contextmanager
def supervised() -> Iterator[None]:
    """Only a child process runs the body. This one ends as the child does, or raises what the child could not."""
    limit_s = hang_s()
    if not hasattr(os, "fork"):
        with INTERRUPTS.handled():
            yield
        return
    PULSE.renew()
    sys.stdout.flush()
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    parent = os.getpid()
    (gone, alive) = os.pipe()
    if child := os.fork():
        os.close(alive)
        _Supervisor(child, gone, limit_s).run()
    os.close(gone)
    _end_with(parent)
    with INTERRUPTS.handled():
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def _end_with(parent: int) -> None:
    """Nothing can pass a SIGKILL on, so Linux is asked to."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)


class _Supervisor:
    def __init__(self, child: int, gone: int, limit_s: float) -> None:
        """`gone` can be read once the child has ended."""
        self._child = child
        self._gone = gone
        self._limit_s = limit_s
        self._is_interrupted = self._is_stopped = False
        self._hung_s: float | None = None

    def run(self) -> NoReturn:
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._pass_on)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        code = self._wait()
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        if PULSE.sumo_pid:
            with suppress(ProcessLookupError):
                os.kill(PULSE.sumo_pid, signal.SIGKILL)
        if code >= 0 and PULSE.folder is None:
            os._exit(code)
        self._conclude(code, PULSE.folder)

    def _pass_on(self, number: int, _: object) -> None:
        self._is_interrupted = True
        with suppress(ProcessLookupError):
            os.kill(self._child, number)

    def _wait(self) -> int:
        """Silence is counted in polls and not by the clock, which goes on while the whole job is suspended."""
        beats = PULSE.beats
        silent_s = 0.0
        while True:
            has_ended = bool(select.select([self._gone], [], [], _POLL_S)[0])
            pid, status = os.waitpid(self._child, 0 if has_ended else os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
            if pid and (os.WIFEXITED(status) or os.WIFSIGNALED(status)):
                return os.waitstatus_to_exitcode(status)
            self._is_stopped = os.WIFSTOPPED(status) if pid else self._is_stopped
            patience = PULSE.patience or float(self._is_stopped)
            silent_s = silent_s + _POLL_S if patience and PULSE.beats == beats else 0.0
            beats = PULSE.beats
            if silent_s:
                self._act_on_silence(silent_s, patience * self._limit_s)

    def _act_on_silence(self, silent_s: float, limit_s: float) -> None:
        is_in_child = self._is_stopped or not PULSE.sumo_pid  # over a socket, the child notices a hang itself
        if (self._is_interrupted and silent_s > _KILL_AFTER_S) or (is_in_child and silent_s > limit_s):
            self._hung_s = limit_s
            os.kill(self._child, signal.SIGKILL)
        elif self._is_interrupted and silent_s > _INSIST_AFTER_S:
            os.kill(self._child, signal.SIGTERM)

    def _conclude(self, code: int, folder: Path | None) -> NoReturn:
        from noir_sumo.bridge.results.conclusion import INTERRUPTED, conclude_abandoned
        from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER
        from noir_sumo.bridge.sumo.process import death, with_logged_errors

        if sys.stderr.isatty():
            print("\x1b[?25h", file=sys.stderr)  # the progress bar had hidden the cursor
        if self._is_interrupted:
            if folder:
                conclude_abandoned(folder, "interrupted", INTERRUPTED)
            raise KeyboardInterrupt
        reason = f"The simulation {death(code)}." if self._hung_s is None else hang_reason(self._hung_s)
        if folder:
            reason = with_logged_errors(reason, folder / SUMO_FOLDER)
            conclude_abandoned(folder, "failed", reason)
        raise RunError(reason)
