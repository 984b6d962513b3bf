"""Random numbers that depend only on what they are about, so that one vehicle cannot change another's luck."""

import numpy as np

from noir_sumo.controller.numerics.compiled import lean_kernel


@lean_kernel
def draw(key: int, first: int, second: int) -> float:
    """A number from 0 to 1 that is always the same for the same three. It stirs them as SplitMix64 does."""
    state = np.uint64(0)
    for part in (np.int64(key), np.int64(first), np.int64(second)):
        state = (state ^ np.uint64(part)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return float(state >> np.uint64(11)) / 2.0**53
