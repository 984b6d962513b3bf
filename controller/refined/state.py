"""The refined model's state. `filling` sets it from the readings, and `flow` steps it."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Singles
from noir_sumo.controller.numerics.compiled import inner_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.turns import Turns


class State(NamedTuple):
    """Where vehicles are now. `predict` adds those that it moves to `due` and `freed`."""

    due: Singles
    """(ticks + 1, lanes + edges) Vehicles that reach each lane's end in each tick, and then those that end
    their trip on each edge. The last row holds all that come later."""
    freed: Singles
    """(ticks + 1, edges) Room that reaches each edge's start in each tick."""
    head: Singles
    """(turns,) The chance that a vehicle stands at the line and wants this turn."""
    stuck: Singles
    """(lanes,) The chance that one stands there that no green would move."""
    recovery: Singles
    """(lanes,) The chance in a tick that such a one can move again."""
    momentum: Singles
    """(lanes,) The share of its saturation flow that each queue has reached."""
    busy: Singles
    """(turns,) Vehicles that have just taken each turn, and hold up those that give way to it."""
    backlog: Singles
    """(edges,) Vehicles that wait to begin their trip on each."""


def empty_state(graph: Graph, turns: Turns, ticks: int) -> State:
    """A state with no vehicles, which looks so many ticks ahead."""
    return State(
        due=np.zeros((ticks + 1, graph.lanes + graph.edges), np.float32),
        freed=np.zeros((ticks + 1, graph.edges), np.float32),
        head=np.zeros(len(turns.lane), np.float32),
        stuck=np.zeros(graph.lanes, np.float32),
        recovery=np.zeros(graph.lanes, np.float32),
        momentum=np.ones(graph.lanes, np.float32),
        busy=np.zeros(len(turns.lane), np.float32),
        backlog=np.zeros(graph.edges, np.float32),
    )


@inner_kernel
def send(due: Singles, graph: Graph, edge: int, exits: Floats, vehicles: float, ticks: float) -> None:
    """Enter vehicles that reach an edge's end in so many ticks, shared between the two nearest rows of `due`.

    `exits` is a row of `Parameters.exits`: their chance of coming on each lane, and last of ending their trip.
    """
    if vehicles <= 0:
        return
    last = len(due) - 1
    tick = min(int(ticks), last)
    after = min(tick + 1, last)
    late = vehicles * (ticks - tick) if tick < last else 0.0
    first_lane = graph.edge_lanes[edge]
    width = graph.edge_lanes[edge + 1] - first_lane
    for way in range(width + 1):
        if way < width:
            column = first_lane + way
            chance = exits[way]
        else:
            column = len(graph.lane_edge) + edge
            chance = exits[-1]
        if chance > 0:
            due[tick, column] += chance * (vehicles - late)
            due[after, column] += chance * late


@inner_kernel
def clear(table: Singles) -> None:
    """Set a table to zero."""
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0
