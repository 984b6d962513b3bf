"""A process that loads the libraries once, and forks each episode from itself.

libsumo holds one simulation in a process, and does not always repeat one that is started there a second time. So each
episode gets a process in which SUMO has never run. The learner's own cannot be forked for that: it has threads.

Its standard input is a socket. Each request is one byte, and comes with a connection of its own.
"""

import gc
import os
import select
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from noir_sumo.tools.workers.warming import Needs, warm_up

EPISODE = b"e"
"""Fork a process that serves an episode on the connection."""
WARM_UP = b"w"
"""Load what the connection lists, which an episode found that it needed."""
_POLL_S = 1.0


def _serve(line: socket.socket) -> Connection | None:
    """In each episode's process this returns its connection. In the nursery it returns None, at its end."""
    parent = os.getppid()
    while os.getppid() == parent:  # a forked copy of a dead parent may still hold the line open
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not select.select([line], [], [], _POLL_S)[0]:
            continue
        request, descriptors, _, _ = socket.recv_fds(line, 1, 1)
        if not request:
            break
        connection = Connection(descriptors[0])
        if request == EPISODE and not os.fork():
            return connection
        with connection, suppress(EOFError, OSError):
            if request == WARM_UP:
                warm_up(connection.recv_bytes())
    return None


def _end_episodes() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGTERM)
    with suppress(ChildProcessError):
        while True:
            os.wait()


def main() -> None:
    """Serve until the learner's process is gone, or has closed its last environment."""
    gc.set_threshold(50_000)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # the learner may have handed it down ignored
    warm_up(Needs(["noir_sumo.tools.envs.episode", "numba"]).packed())
    with socket.socket(fileno=os.dup(0)) as line:
        connection = _serve(line)
    if connection is None:
        _end_episodes()
    else:
        import_module("noir_sumo.tools.envs.episode").serve(connection)
    sys.stderr.flush()
    os._exit(0)  # tidying up the interpreter would take longer than a short episode


if __name__ == "__main__":
    main()
