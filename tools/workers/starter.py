"""A process that loads the libraries once, and forks each run from itself: `python -m noir_sumo.tools.workers.starter`.

Loading takes longer than a short simulation. No scenario and no code of the user's is ever loaded here, so one run
leaves nothing behind for the next.

Its standard input is a socket. For each run it is sent the path of a scratch folder, with the descriptors of the run's
log and of whatever else the run is to hold. It answers with two `NUMBER`s: the run's process id, and later its status.
"""

import os
import select
import signal
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path

from noir_sumo.tools.workers import child
from noir_sumo.tools.workers.warming import Needs, loaded, warm_up

NUMBER = struct.Struct("i")
IDLE_S = 20.0
"""It ends when no run has come for this long."""
_MOST_BYTES = 8192
_MOST_DESCRIPTORS = 8
_NEEDS_FILE = "needs.pickle"
"""What a run has had to load for itself, to be loaded here for the next."""


def serve(line: socket.socket) -> Path | None:
    """In each run's process this returns the run's scratch folder. In the starter it returns None, at its end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a parent in the background hands it down ignored
    wanted = Needs(["noir_sumo.bridge.session"]).packed()
    while select.select([line], [], [], IDLE_S)[0]:
        message, descriptors, _, _ = socket.recv_fds(line, _MOST_BYTES, _MOST_DESCRIPTORS)
        if not message:
            break
        scratch = Path(os.fsdecode(message))
        _print_to(descriptors[0])
        if wanted:
            warm_up(wanted)
            wanted = b""
        pid = os.fork()
        if not pid:
            os.setsid()
            line.sendall(NUMBER.pack(os.getpid()))
            return scratch
        for descriptor in descriptors:
            os.close(descriptor)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        with suppress(OSError):
            wanted = (scratch / _NEEDS_FILE).read_bytes()
        with suppress(ConnectionError):
            line.sendall(NUMBER.pack(status))
    return None


def _print_to(descriptor: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
        os.dup2(descriptor, stream.fileno())


def _do_run(scratch: Path) -> None:
    if "numpy.random" in sys.modules:  # or a controller that does not seed it would draw the same in every run
        sys.modules["numpy.random"].seed()
    before = loaded().size()
    child.main(scratch)
    if (needs := loaded()).size() > before:
        with suppress(OSError):
            (scratch / _NEEDS_FILE).write_bytes(needs.packed())


def main() -> None:
    """Serve until the batch's process is gone, or has no more runs."""
    with socket.socket(fileno=os.dup(0)) as line:
        scratch = serve(line)
    if scratch is not None:
        _do_run(scratch)


if __name__ == "__main__":
    main()
