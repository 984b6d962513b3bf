"""Means over seeds, their intervals, and differences paired by seed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, median, stdev

from scipy.special import stdtr, stdtrit

from noir_sumo.tools.batches.outcomes import BatchRun, by_cell

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds. One seed says nothing of the spread, so it gives the mean alone.

    Attributes:
        mean: The mean.
        half_width: Half of its 95% interval, by Student's t.
        p_value: Two-sided, for a true mean of 0. None also where every value is 0.
    """

    mean: float
    half_width: float | None = None
    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One metric of one controller on one scenario.

    Attributes:
        scenario: The scenario's label.
        controller: The controller's label.
        metric: The metric's name.
        runs: How many runs there are, one for each seed.
        finished: How many of them finished.
        value: The mean. None unless every run finished and measured it: the runs that fail are seldom typical.
        baseline: The label of the controller that it is compared with.
        difference: This controller minus the baseline, seed by seed.
        difference_percent: That difference as a percentage of the baseline's mean.
        median: The median over the seeds, which a few locked runs hardly move. None where the mean is.
        locked: How many of the runs locked. None if that is unknown of any run that finished, or if none did.
        stopped: How many of them `on_lock` ended early.
    """

    scenario: str
    controller: str
    metric: str
    runs: int
    finished: int
    value: Estimate | None
    baseline: str
    difference: Estimate | None
    difference_percent: float | None
    median: float | None = None
    locked: int | None = None
    stopped: int = 0


def estimate(values: Sequence[float]) -> Estimate:
    """The mean of one value for each seed, and how sure it is."""
    mean = fmean(values)
    freedom = len(values) - 1
    if freedom == 0:
        return Estimate(mean)
    error = stdev(values) / sqrt(len(values))
    if error == 0:
        return Estimate(mean, 0.0, 0.0 if mean else None)
    quantile = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))
    return Estimate(mean, quantile * error, float(2 * stdtr(freedom, -abs(mean) / error)))


def mean_of(runs: Sequence[BatchRun], metric: str) -> Estimate | None:
    """The metric's mean over the runs, or None unless all of them measured it."""
    return estimate([run.metrics[metric] for run in runs]) if _all_have(runs, metric) else None


def median_of(runs: Sequence[BatchRun], metric: str) -> float | None:
    """The metric's median over the runs, or None unless all of them measured it."""
    return median(run.metrics[metric] for run in runs) if _all_have(runs, metric) else None


def locked_runs(runs: Sequence[BatchRun]) -> int | None:
    """How many of the finished runs locked. None if there is none, or if one did not look for locks."""
    finished = [run for run in runs if run.status == "finished"]
    return sum(run.metrics["locks"] > 0 for run in finished) if finished and _all_have(finished, "locks") else None


def paired_difference(runs: Sequence[BatchRun], others: Sequence[BatchRun], metric: str) -> Estimate | None:
    """`runs` minus `others`, seed by seed. None unless both measured the metric with the same seeds."""
    by_seed = {run.seed: run for run in others}
    if by_seed.keys() != {run.seed for run in runs} or not _all_have([*runs, *others], metric):
        return None
    return estimate([run.metrics[metric] - by_seed[run.seed].metrics[metric] for run in runs])


def _all_have(runs: Iterable[BatchRun], metric: str) -> bool:
    return all(metric in run.metrics for run in runs)


def compare(runs: Sequence[BatchRun], metric: str, baseline: str) -> Iterator[Comparison]:
    """Each controller on each scenario, against the baseline on that scenario."""
    cells = by_cell(runs)
    for (scenario, controller), own in cells.items():
        others = cells.get((scenario, baseline), [])
        difference = None if controller == baseline else paired_difference(own, others, metric)
        reference = mean_of(others, metric) if difference else None
        percent = None
        if difference and reference and reference.mean:
            percent = 100 * difference.mean / reference.mean
        yield Comparison(
            scenario=scenario,
            controller=controller,
            metric=metric,
            runs=len(own),
            finished=sum(run.status == "finished" for run in own),
            value=mean_of(own, metric),
            baseline=baseline,
            difference=difference,
            difference_percent=percent,
            median=median_of(own, metric),
            locked=locked_runs(own),
            stopped=sum(run.stopped_at_lock for run in own),
        )
