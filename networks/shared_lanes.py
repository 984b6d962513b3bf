"""Finds where traffic enters a lane that both directions use."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from noir_sumo.networks.network import Lane, Link
from noir_sumo.networks.walks import shortest_paths


@dataclass(frozen=True)
class Entry:
    """A link with a light that leads from a lane of its own direction into a shared one."""

    link: int
    oncoming_lanes: tuple[int, ...]
    """The other direction's lanes, as far as the stretch is shared."""
    oncoming_entries: tuple[int, ...]
    """The links with lights that lead into those."""


def shared_entries(lanes: Sequence[Lane], links: Sequence[Link]) -> list[Entry]:
    """Every entry. A light in the middle of a shared stretch does not end it."""
    onward: dict[int, list[int]] = defaultdict(list)
    entering: dict[int, list[int]] = defaultdict(list)
    for number, link in enumerate(links):
        if lanes[link.to_lane].opposite < 0 or lanes[link.from_lane].opposite == link.to_lane:
            continue
        if lanes[link.from_lane].opposite >= 0:
            onward[link.from_lane].append(link.to_lane)
        elif link.position >= 0:
            entering[link.to_lane].append(number)
    entries = []
    for first, numbers in entering.items():
        oncoming = tuple(lanes[lane].opposite for lane in shortest_paths([first], onward.__getitem__))
        against = tuple(number for lane in oncoming for number in entering.get(lane, ()))
        entries += [Entry(number, oncoming, against) for number in numbers]
    return entries
