"""How far a batch has come."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic

from noir_sumo.tools.batches.order import Outcome
from noir_sumo.tools.batches.plan import PlannedRun


@dataclass(frozen=True, kw_only=True)
class BatchProgress:
    """What `batch` tells its `progress`.

    Attributes:
        total: How many runs the batch has.
        done: How many have finished, those of an earlier attempt included.
        running: How many are under way.
        failed: How many ended without finishing.
        left_s: A guess at the time that is left. None until a run has ended.
        news: A line on the run that has just ended, or on what the batch is waiting for.
    """

    total: int
    done: int
    running: int = 0
    failed: int = 0
    left_s: float | None = None
    news: str = ""


class Tally:
    """Counts the runs of a batch, and passes each change on to `show`."""

    def __init__(self, total: int, done: int, show: Callable[[BatchProgress], None] | None) -> None:
        self._state = BatchProgress(total=total, done=done)
        self._show = show
        self._started = monotonic()
        self._ended = 0
        self.tell(f"{done} of {total} runs were finished before." if done else "")

    def running(self, count: int) -> None:
        """Note how many runs are under way."""
        if count != self._state.running:
            self._state = replace(self._state, running=count)
            self.tell("")

    def ended(self, run: PlannedRun, outcome: Outcome) -> None:
        """Note that a run has ended, in whatever way."""
        state = self._state
        is_finished = outcome.status == "finished"
        self._ended += 1
        left_s = (monotonic() - self._started) / self._ended * (state.total - state.done - state.failed - 1)
        self._state = replace(
            state,
            done=state.done + 1 if is_finished else state.done,
            failed=state.failed if is_finished else state.failed + 1,
            running=max(0, state.running - 1),
            left_s=left_s,
        )
        ending = outcome.status if is_finished else f"{outcome.status}: {outcome.reason}"
        self.tell(f"{run.cell.scenario}, {run.cell.controller}, seed {run.seed} {ending}")

    def tell(self, news: str) -> None:
        """Show the counts, with a line of news or an empty one."""
        if self._show:
            self._show(replace(self._state, news=news))
