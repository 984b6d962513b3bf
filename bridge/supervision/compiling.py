"""Says so when Numba compiles the kernels, and keeps that wait from being taken for a hang."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from noir_sumo.bridge.sumo.pulse import PULSE

NOTICE = "Compiling those of noir-sumo's kernels that no run here has needed yet. Later runs reuse them."


@contextmanager
def compiling_announced() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        has_spoken = False
        patiences: list[float] = []
        """One for each compilation under way: a kernel compiles those that it calls."""

        def on_start(self, started: Any) -> None:
            self.patiences.append(PULSE.patience)
            PULSE.beat(0.0)
            if not self.has_spoken and started.data["dispatcher"].py_func.__module__.startswith("noir_sumo."):
                self.has_spoken = True
                print(NOTICE, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            PULSE.beat(self.patiences.pop() if self.patiences else 0.0)

    with event.install_listener("numba:compile", Announcer()):
        yield
