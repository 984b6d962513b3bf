"""Places the nodes of a network that comes without coordinates."""

from collections.abc import Mapping
from math import cos, sin, tau

import networkx as nx
import numpy as np

from noir_sumo.networks.noir import NoirRoad, Point

_MOST_NODES_TO_RELAX = 300
"""Kamada-Kawai is quadratic in the nodes, so larger networks keep the first placement."""
_PIVOTS = 30
_JUNCTION_M = 25.0
"""Room that a junction takes between two roads."""
_GOLDEN_ANGLE = tau * 0.381966


def lay_out(roads: Mapping[str, NoirRoad]) -> dict[str, Point]:
    """Positions in metres at which roads have about their lengths. Separate parts stand side by side."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((road.start, road.end, road.length_m + _JUNCTION_M) for road in roads.values())
    positions: dict[str, Point] = {}
    left_m = 0.0
    for part in nx.connected_components(graph):
        piece = nx.Graph()
        piece.add_weighted_edges_from(graph.edges(sorted(part), data="weight"))
        points = _place(piece)
        points += (left_m, 0.0) - points.min(axis=0)
        positions |= {node: (round(x, 1), round(y, 1)) for node, (x, y) in zip(piece, points.tolist(), strict=True)}
        left_m = points[:, 0].max() + 500.0
    return positions


def _place(graph: nx.Graph) -> np.ndarray:
    """A point for each node of a connected graph, in the graph's order."""
    points = _scaled(graph, _by_pivots(graph))
    # Nodes at equal distances from every pivot would otherwise coincide.
    points += [(_JUNCTION_M * cos(i * _GOLDEN_ANGLE), _JUNCTION_M * sin(i * _GOLDEN_ANGLE)) for i in range(len(graph))]
    if len(graph) <= _MOST_NODES_TO_RELAX:
        relaxed = nx.kamada_kawai_layout(graph, pos=dict(zip(graph, points, strict=True)))
        points = _scaled(graph, np.array([relaxed[node] for node in graph]))
    return points


def _by_pivots(graph: nx.Graph) -> np.ndarray:
    """Multidimensional scaling on the distances from a few nodes that lie far apart."""
    nodes = list(graph)
    columns: list[list[float]] = []
    pivot = nodes[0]
    for _ in range(min(_PIVOTS, len(nodes))):
        distance = nx.single_source_dijkstra_path_length(graph, pivot)
        columns.append([distance[node] for node in nodes])
        pivot = nodes[int(np.min(columns, axis=0).argmax())]
    squared = np.square(columns).T
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(vectors[:, :2] * np.sqrt(values[:2]))


def _scaled(graph: nx.Graph, points: np.ndarray) -> np.ndarray:
    """The points, stretched until the drawn roads are as long in all as the real ones."""
    index = {node: i for i, node in enumerate(graph)}
    drawn = sum(float(np.linalg.norm(points[index[a]] - points[index[b]])) for a, b in graph.edges)
    return np.asarray(points * graph.size(weight="weight") / drawn)
