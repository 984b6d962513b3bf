"""A network of interconnected roads with nothing left to default: what a SUMO scenario is built from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

Point = tuple[float, float]
Turn = tuple[str, str]
"""A movement, as the ids of the road that it leaves and the road that it enters."""


@dataclass(frozen=True)
class NoirRoad:
    """One direction of a street, from the node `start` to the node `end`."""

    id: str
    start: str
    end: str
    lanes: int
    length_m: float
    speed_m_per_s: float
    storage_m: float | None
    """Room to queue before the road's meter; None where it has no meter."""


@dataclass(frozen=True)
class NoirPhase:
    """One phase of a junction's fixed cycle. The movements in `go` have priority over those in `give_way`."""

    go: frozenset[Turn]
    give_way: frozenset[Turn]
    green_s: float


@dataclass(frozen=True)
class Arrivals:
    """Random arrivals at the start of one road."""

    road: str
    begin_s: float
    end_s: float
    veh_per_h: float


@dataclass(frozen=True)
class Disturbance:
    """The paper's d: vehicles that appear in a step on each road that is no inlet, clipped to [0, 1]."""

    mean: float
    deviation: float
    step_s: float
    end_s: float


@dataclass(frozen=True)
class Noir:
    """A complete and checked description of a network, its signals and its demand."""

    roads: Mapping[str, NoirRoad]
    """By their ids."""
    positions: Mapping[str, Point]
    """Of each node, in metres, with y to the north."""
    turns: Mapping[Turn, float]
    """Every movement, with the share of its road's vehicles that take it."""
    cycles: Mapping[str, tuple[NoirPhase, ...]]
    """The phases of each junction that has a signal."""
    all_red_s: float
    """Between the yellow of one phase and the green of the next."""
    demand: tuple[Arrivals, ...]
    disturbance: Disturbance | None
    truck_share: float
    end_s: float

    @cached_property
    def graph(self) -> nx.DiGraph:
        """Roads as nodes and movements as edges, each with its `share`."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.roads)
        graph.add_edges_from((*turn, {"share": share}) for turn, share in self.turns.items())
        return graph

    @cached_property
    def inlets(self) -> tuple[str, ...]:
        """The roads that no movement enters."""
        return tuple(road for road, degree in self.graph.in_degree if degree == 0)

    @cached_property
    def outlets(self) -> tuple[str, ...]:
        """The roads that no movement leaves."""
        return tuple(road for road, degree in self.graph.out_degree if degree == 0)

    @cached_property
    def turns_at(self) -> Mapping[str, list[Turn]]:
        """The movements through each junction."""
        found: dict[str, list[Turn]] = {}
        for turn in self.turns:
            found.setdefault(self.roads[turn[0]].end, []).append(turn)
        return found
