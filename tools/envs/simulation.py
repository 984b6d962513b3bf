"""The learner's end of the episodes, each of which runs in a process of its own."""

import os
import socket
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from noir_sumo.networks.errors import InputError, RunError, warn
from noir_sumo.tools.envs import nursery
from noir_sumo.tools.envs.messages import Assignment, Moment, Survey

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_GRACE_S = 15.0
"""How long a process that is told to end is waited for. Its supervisor gives up on SUMO sooner."""
_SURVEY_SEED = 1


class _Nursery:
    """The `nursery` process. All environments of one process share it, and it ends when the last lets go of it."""

    _shared: "weakref.ref[_Nursery] | None" = None

    def __init__(self) -> None:
        if not hasattr(os, "fork"):
            raise InputError("The environments need Linux or macOS. On Windows, use WSL.")
        self._owner = os.getpid()
        self._loaded: set[bytes] = set()
        self._line, far_end = socket.socketpair()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", nursery.__name__],
                env=os.environ | _ONE_THREAD,
                stdin=far_end.fileno(),
                start_new_session=True,  # Ctrl-C is for the learner, who may want to go on
            )
        weakref.finalize(self, _dismiss, self._owner, self._line, self._process)

    @classmethod
    def shared(cls) -> "_Nursery":
        """That of this process, which is started if there is none."""
        found = cls._shared() if cls._shared else None
        if found is None or found._owner != os.getpid() or found._process.poll() is not None:
            found = cls()
            cls._shared = weakref.ref(found)
        return found

    def warm_up(self, listed: bytes) -> None:
        """Have it load what an episode has listed."""
        if listed and listed not in self._loaded and sys.platform == "linux":
            self._loaded.add(listed)
            with Connection(self.request(nursery.WARM_UP).detach()) as connection, suppress(ConnectionError):
                connection.send_bytes(listed)

    def request(self, kind: bytes) -> socket.socket:
        """The near end of a request's connection. If the nursery has died, it is found closed."""
        near_end, far_end = socket.socketpair()
        near_end.setblocking(True)  # whatever default timeout the program has set
        far_end.setblocking(True)
        with far_end, suppress(ConnectionError):
            socket.send_fds(self._line, [kind], [far_end.fileno()])
        return near_end


def _dismiss(owner: int, line: socket.socket, process: "subprocess.Popen[bytes]") -> None:
    with line:
        if owner == os.getpid():  # a forked copy must leave it to its parent
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_S)


def _hang_up(owner: int, line: socket.socket, connection: Connection) -> None:
    """The episode's process holds its end until it is gone, and has removed its files."""
    with line, connection, suppress(OSError):
        if owner == os.getpid():
            line.shutdown(socket.SHUT_WR)
            line.settimeout(_GRACE_S)
            while line.recv(65536):
                pass


class Simulation:
    """One episode after another. A pickled or forked copy has none under way, and starts its own."""

    def __init__(self) -> None:
        self._home = Path.cwd()
        self._told: set[str] = set()
        self._needed = b""
        self._nursery: _Nursery | None = None
        self._connection: Connection | None = None
        self._end: weakref.finalize[Any, Any] | None = None
        self._owner = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_nursery": None, "_connection": None, "_end": None}

    def survey(self, assignment: Assignment, meanwhile: Callable[[Survey], None] | None = None) -> Survey:
        """Start the scenario once, which finds all that is wrong with it, and all that its episodes will load.

        `meanwhile` is called while that simulation stands at its start.
        """
        try:
            self.start(assignment, _SURVEY_SEED)
            found: Survey = self.call("survey")
            if meanwhile is not None:
                meanwhile(found)
            self._needed = self.call("loaded")
        except BaseException:
            self.close()
            raise
        self.stop()
        return found

    def start(self, assignment: Assignment, seed: int) -> Moment:
        """Begin a new episode."""
        self.stop()
        self._nursery = _Nursery.shared()
        self._nursery.warm_up(self._needed)
        line = self._nursery.request(nursery.EPISODE)
        self._owner = os.getpid()
        self._connection = Connection(os.dup(line.fileno()))
        self._end = weakref.finalize(self, _hang_up, self._owner, line, self._connection)
        try:
            with suppress(ConnectionError):  # the call tells of it
                self._connection.send((self._home, os.environ | _ONE_THREAD))
            first: Moment = self.call("start", assignment, seed)
        except BaseException:
            self.stop()
            raise
        return first

    def call(self, method: str, *arguments: object) -> Any:
        """What this method of the `Episode` returns. Each of its warnings is told once, and not in every episode."""
        if self._connection is None or self._owner != os.getpid():
            raise RunError("No episode is under way. Call reset().")
        try:
            with suppress(ConnectionError):  # its last words may still be there to read
                self._connection.send((method, arguments))
            warnings, result, error = self._connection.recv()
        except (EOFError, ConnectionError):
            self.stop()
            raise RunError("The episode's process has ended abruptly. Call reset() for a new one.") from None
        except BaseException:  # the answer would be taken for that to the next call
            self.stop()
            raise
        for sentence in warnings:
            self.warn(sentence)
        if error is not None:
            raise error
        return result

    def warn(self, sentence: str) -> None:
        """Tell the user, unless this environment has done so."""
        if sentence not in self._told:
            self._told.add(sentence)
            warn(sentence)

    def stop(self) -> None:
        """End the episode, if there is one."""
        self._connection = None
        if self._end is not None:
            self._end()

    def close(self) -> None:
        """Also let go of the nursery."""
        self.stop()
        self._nursery = None
