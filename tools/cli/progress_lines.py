"""Progress for a log, where a bar cannot be drawn."""

import sys
from collections.abc import Callable
from datetime import timedelta
from time import monotonic


class ProgressLines:
    """Is told the share that is done, and prints it with the time left, at most once in `every_s`."""

    def __init__(self, label: str, every_s: float, clock: Callable[[], float] = monotonic) -> None:
        self._label = label
        self._every_s = every_s
        self._clock = clock
        self._printed = clock()
        self._started = self._printed

    def __call__(self, share: float) -> None:
        now = self._clock()
        if share == 0:  # the time that went on loading says nothing of the pace
            self._started = now
        if now - self._printed < self._every_s or not 0 < share < 1:
            return
        self._printed = now
        left = timedelta(seconds=round((now - self._started) * (1 - share) / share))
        print(f"{self._label}: {share:.0%} done, about {left} left", file=sys.stderr, flush=True)
