"""Finds the roads that carry a forecast's error, and why it was wrong on them.

A road's count changes by the trips that begin, the vehicles that come in and those that leave. So its error is
regressed on a constant, then on the surprise in new trips, and then on that in the inflow. The rest is the outflow's.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network
from noir_sumo.tools.validation.validation_file import Causes, RoadError, figure

WORST_ROADS = 8
_LEAST_TIMES = 10
"""With fewer forecasts, three regressors would explain any error."""
_NO_SURPRISE = 1e-3
"""Vehicles² a step. Less is the tables' rounding, or a trickle that never comes."""


class Surprises(NamedTuple):
    """Foreseen less counted vehicles, in each step. Both are (times, roads)."""

    began: Floats
    entered: Floats


def explain(
    network: Network, errors: Floats, surprises: Surprises | None
) -> tuple[Causes | None, tuple[RoadError, ...]]:
    """The causes on all roads together, and the worst roads. `errors` is (times, roads)."""
    squares = (errors**2).sum(axis=0)
    parts = _parts(errors, surprises) if surprises and len(errors) >= _LEAST_TIMES and squares.any() else None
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


def _parts(errors: Floats, surprises: Surprises) -> Floats:
    """(4, roads) The squared error that falls to each cause, by Gram and Schmidt."""
    directions: list[Floats] = []
    parts = []
    for cause in (np.ones_like(errors), surprises.began, surprises.entered):
        for earlier in directions:
            cause = cause - earlier * (earlier * cause).sum(axis=0)
        size = (cause**2).sum(axis=0)
        direction = cause / np.sqrt(np.where(size > _NO_SURPRISE * len(errors), size, np.inf))
        directions.append(direction)
        parts.append((direction * errors).sum(axis=0) ** 2)
    rest = np.maximum((errors**2).sum(axis=0) - np.sum(parts, axis=0), 0.0)
    return np.array([*parts, rest])


def _shares(parts: Floats) -> Causes:
    return Causes(*map(figure, parts / parts.sum()))
