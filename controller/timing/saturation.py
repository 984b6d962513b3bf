"""Degrees of saturation: each lane's flow over what its greens can pass."""

from math import ceil

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.controller.refined.flow import FlowTuning
from noir_sumo.controller.refined.gates import GateTuning, steady_gates
from noir_sumo.controller.timing.design_flows import Flows
from noir_sumo.controller.timing.timing_plan import Stages, letters_of, shortest_cycle_s

_GATES = GateTuning()
LOST_S = _GATES.start_up_s - _GATES.run_on_s
"""What a green loses as its queue starts, less the part of the yellow that is used."""
_GAP_S = FlowTuning().foe_weight / (1 - FlowTuning().foe_memory)
"""The gap that a driver who gives way needs."""
_NEARLY_NONE = 0.05
"""A lane counts as green while no more than this share of its vehicles has red."""
_POWER = 8
"""The sum of the degrees of saturation to this power is ruled by the largest, and still feels the next.

It is least with greens in proportion to the flow ratios to the power of 8/9: nearly Webster's rule.
"""
_TINY = 1e-9


class Loading:
    """The lanes of one signal under its stages.

    A lane may have green in several stages, and through the clearances between them. A turn that gives way is
    slowed by the flow of its foes, and a lane that has green for only some of its turns is soon blocked.
    """

    def __init__(self, flows: Flows, signal: int, stages: Stages) -> None:
        self.stages = stages
        turns = flows.turns_of(signal)
        lanes, lane_of = np.unique(flows.turns.lane[turns], return_inverse=True)
        self.lanes = lanes
        """Indices into `Network.lanes`."""
        self._turn_flow = flows.turn_veh_per_s[turns]
        self._on_lane = np.eye(len(lanes))[lane_of]
        self.veh_per_s = self._turn_flow @ self._on_lane
        """(lanes,)"""
        self._headway_s = flows.tick_s / flows.parameters.saturation[lanes]

        intervals = [interval for stage in stages for interval in ((stage.state, 0.0), *stage.clearance)]
        self._clearances_s = floats(seconds for _, seconds in intervals)
        self._stage_rows = np.cumsum([0, *(1 + len(stage.clearance) for stage in stages[:-1])])
        gates = steady_gates(letters_of([state for state, _ in intervals])[:, flows.positions_of(turns)], _GATES)
        self._gates = gates.astype(np.float64)
        """(intervals, turns)"""
        self._foes = _foes(flows, turns.tolist())

        share = (self._turn_flow + _TINY) / ((self._turn_flow + _TINY) @ self._on_lane)[lane_of]
        self._open_share = share * (gates != 0)
        going = self._open_share @ self._on_lane
        self._going = np.maximum(going, _TINY)
        """(intervals, lanes) The share of each lane's vehicles that may go."""
        is_green = going > 1 - _NEARLY_NONE
        is_stage = np.isin(np.arange(len(intervals)), self._stage_rows)[:, None]
        # Where no stage frees the whole lane, the vehicle at its head has been waiting for the one that now shows.
        head = ~is_green.any(axis=0) & (going > 0)
        self._most = np.where(is_green, np.inf, is_stage * (going + head * (1 - going)) / np.maximum(1 - going, _TINY))
        """(intervals, lanes) Vehicles that pass before one with a red blocks the lane."""
        lag_s = flows.tick_s * (1 / flows.parameters.pickup[lanes] - 1)
        self._is_green = is_green.astype(np.float64)
        self._lost_s = (is_green & ~np.roll(is_green, 1, axis=0)).sum(axis=0) * (LOST_S + lag_s)

    def capacity_veh_per_s(self, greens_s: Floats) -> Floats:
        """(plans, lanes) For each row of greens (plans, stages)."""
        seconds = np.tile(self._clearances_s, (len(greens_s), 1))
        seconds[:, self._stage_rows] = greens_s
        cycle_s = seconds.sum(axis=1, keepdims=True)
        is_open = self._gates != 0
        open_s = np.maximum(seconds @ is_open, _TINY)
        against = ((self._turn_flow * cycle_s / open_s)[:, None, :] * is_open) @ self._foes
        last_one = 1 / open_s[:, None, :]  # who waits in the junction goes when the green ends
        chance = np.where(self._gates < 0, np.minimum(-self._gates * np.exp(-_GAP_S * against) + last_one, 1), 1)
        waiting_s = (self._open_share * (1 / chance - 1)) @ self._on_lane / self._going
        unblocked = seconds[:, :, None] / (self._headway_s + waiting_s)
        vehicles = (1 / (1 / (unblocked + _TINY) + 1 / (self._most + _TINY))).sum(axis=1)
        green_s = seconds @ self._is_green
        used = np.maximum(1 - self._lost_s / np.maximum(green_s, _TINY), 0.2)
        return np.asarray(vehicles * used / cycle_s)

    def degrees(self, greens_s: Floats) -> Floats:
        """(plans, lanes) The degrees of saturation. A lane that no stage serves has 0, since no plan can help it."""
        capacity = self.capacity_veh_per_s(greens_s)
        return np.where(capacity > 1e-6, self.veh_per_s / np.maximum(capacity, _TINY), 0.0)

    def strain(self, greens_s: Floats) -> Floats:
        """(plans,) This is least where the busiest lanes of the stages are equally saturated."""
        return np.asarray((self.degrees(greens_s) ** _POWER).sum(axis=1))

    def equal_splits(self, longest_s: float) -> Floats:
        """(cycles, stages) Greens that saturate the stages equally, for the shortest cycle and each second more."""
        rows = [floats(stage.least_s for stage in self.stages)]
        own_s = floats(stage.own_s for stage in self.stages)
        for _ in range(ceil(longest_s - shortest_cycle_s(self.stages))):
            choices = rows[-1] + np.eye(len(self.stages))
            strain = self.strain(choices)
            rows.append(choices[strain.argmin() if strain.any() else (rows[-1] / own_s).argmin()])
        return np.array(rows)


def greens_for(stages: Stages, splits: Floats, cycle_s: float) -> tuple[float, ...]:
    """The row of `equal_splits` for a cycle that the stages fit into. The longest green takes any fraction."""
    spare_s = round(cycle_s - shortest_cycle_s(stages), 3)
    row = min(int(spare_s), len(splits) - 1)
    greens_s = splits[row].copy()
    greens_s[greens_s.argmax()] += spare_s - row
    return tuple(greens_s.round(3).tolist())


def _foes(flows: Flows, turns: list[int]) -> Floats:
    """(turns, turns) 1 where the column's turn gives way to the row's."""
    place = {turn: number for number, turn in enumerate(turns)}
    foes = np.zeros((len(turns), len(turns)))
    for turn, column in place.items():
        for foe in flows.turns.foes[flows.turns.foe_start[turn] : flows.turns.foe_start[turn + 1]].tolist():
            if foe in place:
                foes[place[foe], column] = 1.0
    return foes
