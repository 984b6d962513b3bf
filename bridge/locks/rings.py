"""Finds the locks in a graph of who waits for whom."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def explore(first: Iterable[T], waits_for: Callable[[T], Set[T]]) -> dict[T, Set[T]]:
    """Everyone whom these wait for, directly or through others, each with those that it waits for."""
    graph: dict[T, Set[T]] = {}
    unseen = list(first)
    while unseen:
        party = unseen.pop()
        if party not in graph:
            graph[party] = waits_for(party)
            unseen.extend(graph[party])
    return graph


def behind(ends: Iterable[T], graph: Mapping[T, Set[T]]) -> set[T]:
    """These, and everyone who waits for one of them, directly or through others."""
    waiting_for: dict[T, set[T]] = defaultdict(set)
    for party, others in graph.items():
        for other in others:
            waiting_for[other].add(party)
    return set(explore(ends, waiting_for.__getitem__))


def rings(graph: Mapping[T, Set[T]]) -> list[set[T]]:
    """The largest groups in which each waits for all the others, directly or not."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError:
        import networkx as nx  # slow to load, and most runs never get here

        groups = nx.strongly_connected_components(nx.DiGraph({party: list(graph[party]) for party in graph}))
        return [group for group in groups if any(graph.get(party, set()) & group for party in group)]
    return []


def closed_rings(graph: Mapping[T, Set[T]]) -> list[set[T]]:
    """The rings that wait for nobody outside them, so that nobody else's moving can help."""
    return [ring for ring in rings(graph) if all(graph[party] <= ring for party in ring)]
