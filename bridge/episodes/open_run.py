"""A run whose SUMO can be read between its steps, and after the last of them too."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from noir_sumo.bridge.job import Job
from noir_sumo.bridge.lifecycle import Run
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.networks.errors import NoirSumoError, RunError

T = TypeVar("T")


class OpenRun(Run):
    """It stays at its last tick until it is told to `finish`."""

    def __init__(self, job: Job, folder: Path) -> None:
        super().__init__(job, folder, force=False, progress=None, attachments=(), is_observed=True)

    @property
    def live(self) -> Live:
        """Its parts. Raises RunError once it has ended."""
        self.refuse_if_ended()
        assert self._live is not None  # or the start would have raised
        return self._live

    def refuse_if_ended(self) -> None:
        """Raises RunError with the reason, if it has."""
        if self.summary is not None:
            raise RunError(f"The episode has ended: {self.summary.reason.rstrip('.')}. Call reset().")

    def read(self, reader: Callable[[], T]) -> T:
        """What a function that calls SUMO returns. If it fails, so does the run."""
        self.refuse_if_ended()
        try:
            with AwaitingSumo():
                return reader()
        except BaseException as error:
            self._fail(error)
            raise RunError("The episode has ended: the window was closed. Call reset().") from None

    def finish(self) -> Summary:
        """End SUMO, and work out the figures."""
        if self.loop.ending is None:
            self.abandon(None)
        elif self.summary is None:
            super()._arrive()
        assert self.summary is not None  # both ways conclude
        return self.summary

    def discard(self) -> None:
        """End SUMO, and work out nothing: its folder is about to be removed."""
        with self._process, suppress(NoirSumoError):
            self._parts.close()

    def _arrive(self) -> None:
        if self.loop.ending is None:
            super()._arrive()
