"""Those who want a green beyond the lanes' queues, in the forms that the search reads."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats

CLAIM = np.dtype(
    [("signal", "i8"), ("turn", "i8"), ("weight", "f8"), ("first_s", "f8"), ("last_s", "f8"), ("queued", "f8")],
    align=True,
)
"""A vehicle will want a turn of a signal, or with -1 of a meter, at some time between `first_s` and `last_s` from now.

`weight` is what its delay counts for beyond a car's, and `queued` how many vehicles stand before it."""
ClaimTable: TypeAlias = Any
"""An array of `CLAIM`, by signal, and the weightiest first."""
NO_CLAIMS = np.zeros(0, CLAIM)


class Waiters(NamedTuple):
    """Those at each of the places of `Callers`. Arrays are (places,)."""

    waiting: Floats
    arriving: Floats
    """In a tick."""
    weight: Floats
    """That of each of them."""
