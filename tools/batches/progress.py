"""How far a batch has come."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic

from noir_sumo.tools.batches.order import Outcome
from noir_sumo.tools.batches.plan import PlannedRun


@dataclass(frozen=True, kw_only=True)
class BatchProgress:
    total: int
    done: int
    """Those that an earlier batch finished included."""
    running: int = 0
    failed: int = 0
    left_s: float | None = None
    """None until a run has ended."""
    news: str = ""
    """A line on the run that has just ended, or on what the batch is waiting for."""


class Tally:
    def __init__(self, total: int, done: int, show: Callable[[BatchProgress], None] | None) -> None:
        self._state, self._show = BatchProgress(total=total, done=done), show
        self._started, self._ended = monotonic(), 0
        self.tell(f"{done} of {total} runs were finished before." if done else "")

    def running(self, count: int) -> None:
        if count != self._state.running:
            self._state = replace(self._state, running=count)
            self.tell("")

    def ended(self, run: PlannedRun, outcome: Outcome) -> None:
        state, is_finished = self._state, outcome.status == "finished"
        self._ended += 1
        left_s = (monotonic() - self._started) / self._ended * (state.total - state.done - state.failed - 1)
        self._state = replace(
            state,
            done=state.done + is_finished,
            failed=state.failed + (not is_finished),
            running=max(0, state.running - 1),
            left_s=left_s,
        )
        ending = outcome.status if is_finished else f"{outcome.status}: {outcome.reason}"
        self.tell(f"{run.cell.scenario}, {run.cell.controller}, seed {run.seed} {ending}")

    def tell(self, news: str) -> None:
        if self._show:
            self._show(replace(self._state, news=news))
