"""A process that loads the libraries once, and forks each episode from itself.

libsumo holds one simulation in a process, and does not always repeat one that is started there a second time. So each
episode gets a process in which SUMO has never run. The learner's own cannot be forked for that: it has threads.

Its standard input is a socket. Each request is one byte, and comes with a connection of its own.
"""

import gc
import os
import pickle
import select
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

EPISODE = b"e"
"""Fork a process that serves an episode on the connection."""
WARM_UP = b"w"
"""Load what the connection lists, which an episode got from `loaded`."""
_POLL_S = 1.0
_WORTH_KEEPING = ("noir_sumo.", "numba.", "numpy.", "scipy.")


def loaded() -> bytes:
    """The modules and the compiled kernels that this process has come to need."""
    from numba.core.dispatcher import Dispatcher

    modules = [name for name in list(sys.modules) if name.startswith(_WORTH_KEEPING)]
    own = (vars(sys.modules[name]) for name in modules if name.startswith("noir_sumo."))
    kernels = {id(value): value for names in own for value in names.values() if isinstance(value, Dispatcher)}
    places = [(x.py_func.__module__, x.py_func.__name__, x.signatures) for x in kernels.values() if x.signatures]
    return pickle.dumps((modules, places))


def _warm_up(listed: bytes) -> None:
    """What fails here fails again in the episode, which says why."""
    gc.disable()
    with suppress(Exception):
        modules, kernels = pickle.loads(listed)
        for name in modules:
            with suppress(Exception):
                import_module(name)
        import_module("noir_sumo.bridge.sumo.process").load_libsumo()
        for module, name, signatures in kernels:
            for signature in signatures:
                getattr(import_module(module), name).compile(signature)
    gc.freeze()  # or each episode would search all of this for garbage, and so copy it
    gc.enable()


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
                _warm_up(connection.recv_bytes())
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
    if sys.platform == "linux":  # on macOS, the system's libraries are not safe across a fork
        _warm_up(pickle.dumps((["noir_sumo.tools.envs.episode", "numba"], [])))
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
