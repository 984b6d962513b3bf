"""Finds the roads that carry a forecast's error, and why it was wrong on them.

Vehicles are taken to leave a road in the order in which they came. So a count at the end of a step has two parts: those
that were there at its start, and newcomers. The error is regressed on a constant, and then on the error in the
newcomers, which new trips and inflow share by their numbers. The rest belongs to those that were there.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network
from noir_sumo.tools.validation.validation_file import Causes, RoadError, figure

WORST_ROADS = 8
_LEAST_TIMES = 10
"""With fewer forecasts, a regression would explain any error."""


class Turnover(NamedTuple):
    """The vehicles that came and went in the step after each forecast. All are (times, roads)."""

    at_start: Floats
    began: Floats
    entered: Floats
    left: Floats
    foreseen_to_leave: Floats


def explain(network: Network, errors: Floats, turnover: Turnover | None) -> tuple[Causes | None, tuple[RoadError, ...]]:
    """The causes on all roads together, and the worst roads. `errors` is (times, roads)."""
    squares = (errors**2).sum(axis=0)
    parts = _parts(errors, turnover) if turnover and len(errors) >= _LEAST_TIMES and squares.any() else None
    worst_roads = tuple(
        RoadError(
            road=network.roads[road].id,
            share=figure(squares[road] / squares.sum()),
            rmse=figure(np.sqrt(squares[road] / len(errors))),
            causes=None if parts is None else _shares(parts[:, road]),
        )
        for road in np.argsort(-squares, kind="stable")[:WORST_ROADS]
        if squares[road] > 0
    )
    return None if parts is None else _shares(parts.sum(axis=1)), worst_roads


def _parts(errors: Floats, turnover: Turnover) -> Floats:
    """(4, roads) The mean squared error that falls to each cause."""
    stayed = np.maximum(turnover.at_start - turnover.left, 0.0)
    foreseen_to_stay = np.maximum(turnover.at_start - turnover.foreseen_to_leave, 0.0)
    in_newcomers = errors - (foreseen_to_stay - stayed)
    covariance = ((in_newcomers - in_newcomers.mean(axis=0)) * errors).mean(axis=0)
    newcomers = covariance**2 / np.maximum(in_newcomers.var(axis=0), 1e-12)
    began = np.maximum(turnover.began.sum(axis=0), 0.0)
    trip_share = began / np.maximum(began + turnover.entered.sum(axis=0), 1e-12)
    rest = np.maximum(errors.var(axis=0) - newcomers, 0.0)
    return np.array([errors.mean(axis=0) ** 2, trip_share * newcomers, (1 - trip_share) * newcomers, rest])


def _shares(parts: Floats) -> Causes:
    return Causes(*map(figure, parts / parts.sum()))
