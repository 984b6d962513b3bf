"""Scores that treat every forecast alike. Each array is (times, roads)."""

from collections.abc import Mapping

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.tools.validation.rivals import Forecast
from noir_sumo.tools.validation.validation_file import NAIVE, Intervals, Score, Skill, figure

BUSY_VEHICLES = 0.5
"""A road that holds this many on average carries traffic."""


def score_of(forecast: Forecast, truth: Floats) -> Score:
    """A median has the least absolute error, and a mean the least squared one. So each is scored by its own."""
    return Score(
        mae=figure(np.abs(forecast.median - truth).mean()),
        rmse=figure(np.sqrt(((forecast.mean - truth) ** 2).mean())),
    )


def skill_of(model: str, scores: Mapping[str, Score]) -> Skill:
    """The model against whichever naive forecast turned out best."""
    by_rmse = min(NAIVE, key=lambda name: scores[name].rmse)
    by_mae = min(NAIVE, key=lambda name: scores[name].mae)
    return Skill(
        rmse_ratio=_ratio(scores[model].rmse, scores[by_rmse].rmse),
        rmse_naive=by_rmse,
        mae_ratio=_ratio(scores[model].mae, scores[by_mae].mae),
        mae_naive=by_mae,
    )


def intervals_of(low: Floats, high: Floats, truth: Floats) -> Intervals | None:
    """How often the intervals held. None if no road carried traffic."""
    is_busy = truth.mean(axis=0) >= BUSY_VEHICLES
    if not is_busy.any():
        return None
    held = (low <= truth) & (truth <= high)
    return Intervals(
        roads=int(is_busy.sum()),
        held=figure(held[:, is_busy].mean()),
        width=figure((high - low)[:, is_busy].mean()),
        held_on_used_roads=figure(held[:, truth.any(axis=0)].mean()),
    )


def _ratio(error: float, naive: float) -> float | None:
    return figure(error / naive) if naive > 0 else None
