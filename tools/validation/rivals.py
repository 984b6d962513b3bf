"""The forecasts that need no model. Each is made from the counts that the sensors had given by its time."""

from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.forecasting.outlook import median_count
from noir_sumo.controller.forecast.blend import Blend, BlendTuning
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.tools.validation.validation_file import NO_CHANGE, PAST_COUNTS, RUNNING_MEAN, ZERO


class Forecast(NamedTuple):
    """Both are (times, roads), by the time at which they were made."""

    mean: Floats
    median: Floats


def from_means(means: Floats, *, is_whole: bool) -> Forecast:
    """A forecast that has no medians of its own. `is_whole` tells whether the true counts are whole numbers."""
    return Forecast(means, median_count(means) if is_whole else means)


def rivals(sensed: Floats, steps_ahead: int, *, is_whole: bool) -> dict[str, Forecast]:
    """Each one's forecasts from every step of `sensed` (times, roads)."""
    means = np.cumsum(sensed, axis=0) / np.arange(1, len(sensed) + 1)[:, None]
    counts = sensed.round() if is_whole else sensed
    return {
        NO_CHANGE: Forecast(sensed, counts),
        RUNNING_MEAN: Forecast(means, _medians_so_far(counts) if is_whole else means),
        ZERO: Forecast(np.zeros_like(sensed), np.zeros_like(sensed)),
        PAST_COUNTS: from_means(_regression(sensed, steps_ahead), is_whole=is_whole),
    }


def _medians_so_far(counts: Floats) -> Floats:
    """(times, roads) Of each column, down to each row. Of two middle values it takes the lower."""
    rows_so_far = np.arange(1, len(counts) + 1)[:, None]
    medians = np.zeros_like(counts)
    for count in range(int(counts.max())):
        roads = counts.max(axis=0) > count
        medians[:, roads] += 2 * np.cumsum(counts[:, roads] > count, axis=0) > rows_so_far
    return medians


def _regression(sensed: Floats, steps_ahead: int) -> Floats:
    """The learning that corrects the refined model, with no model to correct."""
    blend = Blend(sensed.shape[1], steps_ahead, (), BlendTuning())
    means = np.zeros_like(sensed)
    for step, counts in enumerate(sensed):
        blend.observe(counts)
        means[step] = blend.forecast()
    return means
