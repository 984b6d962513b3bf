"""What is recorded of a lock."""

from dataclasses import dataclass
from typing import NamedTuple


class Party(NamedTuple):
    """Somebody who waits, or is waited for. A vehicle and a pedestrian may have the same name."""

    name: str
    is_on_foot: bool = False


@dataclass(frozen=True, kw_only=True)
class Lock:
    """Vehicles or pedestrians that wait for each other. Those that merely queue behind them are left out.

    Attributes:
        time_s: When it was found.
        since_s: When the last of them came to a stand.
        place: The junctions and roads where they stand, in words.
        vehicles: SUMO's ids for them, the longest waiting first.
        pedestrians: The same for those on foot.
        x_m: How far east on the map the longest waiting stands.
        y_m: How far north.
    """

    time_s: float
    since_s: float
    place: str
    vehicles: tuple[str, ...]
    pedestrians: tuple[str, ...]
    x_m: float
    y_m: float
