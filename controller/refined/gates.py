"""How far a light lets a turn go. A gate is 1 when open and 0 when shut.

A negative gate gives way: its size is the chance of going in a tick in which no foe comes.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Letters, Singles
from noir_sumo.controller.refined.tuning import ChanceInSecond


class GateTuning(NamedTuple):
    """How drivers answer a light."""

    tick_s: float = 1.0
    start_up_s: float = 2.0
    """A queue loses this much of each green in starting, and a moving car in braking for the red before."""
    reaction_s: float = 1.0
    """The part of it that passes before the stop line. A forecast of counts uses only this."""
    run_on_s: float = 1.0
    """Vehicles that cannot stop use this much of the yellow. A plan counts only on those that it sees."""
    gap_chance: ChanceInSecond = 0.7
    """Chance that a vehicle which must give way goes when no foe comes: it slows down to look."""
    planned_gap_chance: ChanceInSecond = 0.55
    """A plan counts on less, because that vehicle also loses time beyond the line in gathering speed again."""
    stop_chance: ChanceInSecond = 0.3
    """The same for one that must stop first."""


def steady_gates(letters: Letters, tuning: GateTuning) -> Singles:
    """The gates of lights that have shown these letters for long."""
    table = np.zeros(256, np.float32)
    table[list(b"GO")] = 1.0
    table[list(b"go")] = -tuning.gap_chance
    table[ord("s")] = -tuning.stop_chance
    return table.take(letters)


def changing_gates(letters: Letters, tuning: GateTuning) -> Singles:
    """(ticks, ...) The gates that follow from the letters of each tick. The first row also stands for the past.

    A green opens late and runs on into its yellow. One more tick lets go a vehicle that was waiting for a gap.
    """
    gates = steady_gates(letters, tuning)
    run_on = round(tuning.run_on_s / tuning.tick_s)

    def earlier(ticks: int) -> Singles:
        return gates[np.maximum(np.arange(len(gates)) - ticks, 0)]

    before = earlier(ceil(tuning.start_up_s / tuning.tick_s - 0.5))
    is_starting = (gates != 0) & ((before == 0) | (before == np.float32(-tuning.stop_chance)))
    ending = np.where((earlier(run_on) == 0) & (earlier(run_on + 1) < 0), -1.0, earlier(run_on))
    is_yellow = (letters == ord("y")) | (letters == ord("Y"))
    return np.where(is_yellow, ending, np.where(is_starting, before, gates)).astype(np.float32, order="C")
