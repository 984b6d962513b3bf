"""The parts of the forecast that learn, on series whose law is known."""

import numpy as np
import pytest
from scipy import stats

from noir_sumo.controller.forecast.arrivals import ArrivalSeries, PatternTuning
from noir_sumo.controller.forecast.blend import Blend, BlendTuning
from noir_sumo.controller.forecast.spread import Spread, SpreadTuning, whole_counts


@pytest.mark.parametrize(("cycle_s", "tick_s"), [(72, 1.0), (90, 1.0), (110, 2.0)])
def test_platoons_from_a_signal_outside_are_foreseen_and_random_arrivals_are_not(cycle_s, tick_s):
    seen, ahead = round(1800 / tick_s), round(150 / tick_s)
    is_green = np.arange(seen + ahead) * tick_s % cycle_s < cycle_s / 3
    rates = np.column_stack([0.45 * is_green, np.full(len(is_green), 0.15), np.zeros(len(is_green))]) * tick_s
    series = ArrivalSeries(np.zeros(3), 0.0, PatternTuning(tick_s=tick_s))
    for due in np.random.default_rng(1).poisson(rates[:seen]):
        series.update(due.astype(float))
    past = series.past()
    expected = series.expected(past, ahead) / tick_s
    assert past.edges.tolist() == [0, 1]
    assert expected[is_green[seen:], 0].mean() > 0.3 and expected[~is_green[seen:], 0].mean() < 0.07
    assert expected[:, 1] == pytest.approx(0.15, abs=0.05)


def test_earlier_runs_give_the_first_arrivals():
    series = ArrivalSeries(np.array([0.0, 720.0]), 3600.0, PatternTuning())
    assert series.expected(series.past(), 7) == pytest.approx(np.full((7, 1), 0.2))


@pytest.mark.parametrize(("is_informed", "least", "most"), [(True, 0, 0.1), (False, 0.9, 1.07)])
def test_a_blend_learns_whether_a_model_is_right(is_informed, least, most):
    """The model either knows the outcome, or is noise. On the first road it is also always 5 too high."""
    truth, noise = np.random.default_rng(1).poisson(20, (2, 200, 10)).astype(float)
    model = (truth if is_informed else noise) + 5 * np.eye(10)[0]
    blend = Blend(10, 2, [0.5], BlendTuning())
    errors = []
    for step in range(198):
        blend.observe(truth[step])
        errors.append(blend.forecast([model[step + 2] - blend.mean_so_far]) - truth[step + 2])
    assert least <= np.sqrt(np.mean(np.square(errors[100:])) / 20) < most
    assert abs(np.mean(errors[100:], axis=0)[0]) < 1


@pytest.mark.parametrize(
    "law", [stats.poisson(0.3), stats.poisson(900), stats.nbinom(3, 0.3), stats.binom(12, 0.9), stats.binom(7, 1)]
)
def test_whole_counts_agree_with_the_law_of_that_mean_and_variance(law):
    (median,), (low,), (high,) = whole_counts(np.array([law.mean()]), np.array([law.var()]), 0.8)
    chances = np.sort(law.pmf(np.arange(2000)))[::-1].cumsum()
    assert median == law.median()
    assert law.cdf(high) - law.cdf(low - 1) == pytest.approx(chances[np.abs(chances - 0.8).argmin()])


@pytest.mark.parametrize("true_variance", [4, 60])
def test_intervals_come_to_hold_whatever_the_members_say(true_variance):
    truth = np.random.default_rng(1).normal(50, np.sqrt(true_variance), (121, 20)).round()
    spread = Spread(20, 1, SpreadTuning())
    held = []
    for step in range(120):
        spread.observe(truth[step])
        counts = spread.counts(np.full(20, 50.0), np.full(20, 2.0))
        held.append((counts.low <= truth[step + 1]) & (truth[step + 1] <= counts.high))
    assert 0.76 < np.mean(held[40:]) < 0.87
