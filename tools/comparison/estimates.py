"""Means over seeds, their intervals, and differences paired by seed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, stdev

from scipy.special import stdtr, stdtrit

from noir_sumo.tools.batches.outcomes import BatchRun, by_cell

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds. One seed says nothing of the spread, so it has neither of the other two."""

    mean: float
    half_width: float | None = None
    """Of its 95% interval, by Student's t."""
    p_value: float | None = None
    """Two-sided, for a true mean of 0. None also where every value is 0."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One metric of one controller on one scenario."""

    scenario: str
    controller: str
    metric: str
    runs: int
    finished: int
    value: Estimate | None
    """None unless every run finished and measured it: the runs that fail are seldom typical."""
    baseline: str
    difference: Estimate | None
    """This controller minus the baseline, seed by seed."""
    difference_percent: float | None
    """Of the baseline's mean."""


def estimate(values: Sequence[float]) -> Estimate:
    mean, freedom = fmean(values), len(values) - 1
    if freedom == 0:
        return Estimate(mean)
    error = stdev(values) / sqrt(len(values))
    if error == 0:
        return Estimate(mean, 0.0, 0.0 if mean else None)
    quantile = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))
    return Estimate(mean, quantile * error, float(2 * stdtr(freedom, -abs(mean) / error)))


def mean_of(runs: Sequence[BatchRun], metric: str) -> Estimate | None:
    return estimate([run.metrics[metric] for run in runs]) if _all_have(runs, metric) else None


def paired_difference(runs: Sequence[BatchRun], others: Sequence[BatchRun], metric: str) -> Estimate | None:
    by_seed = {run.seed: run for run in others}
    if by_seed.keys() != {run.seed for run in runs} or not _all_have([*runs, *others], metric):
        return None
    return estimate([run.metrics[metric] - by_seed[run.seed].metrics[metric] for run in runs])


def _all_have(runs: Iterable[BatchRun], metric: str) -> bool:
    return all(metric in run.metrics for run in runs)


def compare(runs: Sequence[BatchRun], metric: str, baseline: str) -> Iterator[Comparison]:
    cells = by_cell(runs)
    for (scenario, controller), own in cells.items():
        others = cells.get((scenario, baseline), [])
        difference = None if controller == baseline else paired_difference(own, others, metric)
        reference = mean_of(others, metric) if difference else None
        yield Comparison(
            scenario=scenario,
            controller=controller,
            metric=metric,
            runs=len(own),
            finished=sum(run.status == "finished" for run in own),
            value=mean_of(own, metric),
            baseline=baseline,
            difference=difference,
            difference_percent=100 * difference.mean / reference.mean
            if difference and reference and reference.mean
            else None,
        )
