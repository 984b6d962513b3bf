"""Searches through a small graph, which is given as a function from a node to those that follow it."""

from collections.abc import Callable, Hashable, Iterable
from heapq import heappop, heappush
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def shortest_paths(starts: Iterable[N], following: Callable[[N], Iterable[N]]) -> dict[N, tuple[N, ...]]:
    """For each node that can be reached, nearest first, the way with the fewest moves: from a start to that node."""
    paths: dict[N, tuple[N, ...]] = {start: (start,) for start in starts}
    frontier = list(paths)
    for node in frontier:  # grows as it is read
        for onward in following(node):
            if onward not in paths:
                paths[onward] = (*paths[node], onward)
                frontier.append(onward)
    return paths


def least_costs(
    starts: Iterable[int], following: Callable[[int], Iterable[int]], cost: Callable[[int], float]
) -> dict[int, float]:
    """For each node that can be reached, the least total `cost` of the nodes that are passed on the way to it."""
    found: dict[int, float] = {}
    frontier = sorted((0.0, start) for start in starts)
    while frontier:
        total, node = heappop(frontier)
        if node not in found:
            found[node] = total
            for onward in following(node):
                heappush(frontier, (total + cost(node), onward))
    return found
