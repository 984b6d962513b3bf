"""Names for array types, and helpers for lists of lists."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Letters = NDArray[np.uint8]


def ints(values: Iterable[int]) -> Ints:
    """An array of whole numbers, also when there are none."""
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    """An array of floats."""
    return np.fromiter(values, np.float64)


def offsets(sizes: Iterable[int]) -> Ints:
    """Where each of some consecutive blocks starts, and last where they end."""
    return np.cumsum(ints(chain([0], sizes)))


def ragged(rows: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Rows of unequal length, as `start, items`: row i is `items[start[i]:start[i + 1]]`."""
    return offsets(map(len, rows)), ints(chain.from_iterable(rows))


def sum_by(groups: Ints, values: NDArray[np.generic], count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)
