"""Which signals send each other platoons, and the offsets at which those meet green."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.controller.timing.design_flows import Flows, by_turn, onto_lanes
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, common_cycle_s

_FARTHEST_S = 60.0
"""A platoon has spread out after this much travel, which is about 800 m in a town."""
_LEAST_VEH_PER_S = 20 / 3600
"""Less traffic than this between two signals is no reason to tie them together."""
_LEAST_SHARE = 0.005
"""Less than this share of a turn's vehicles is not followed."""
_MOST_ROADS = 40
"""Nor is any vehicle followed over more roads than this."""
_STOP_S = 4.0
"""What braking and starting cost, on top of the wait."""
_SPREAD = 0.1
"""The standard deviation of the time from one signal to the next, as a share of that time."""
_SWEEPS = 10


class Tie(NamedTuple):
    """The streams from the turns of one signal to those of the next. Each array has one entry for each stream."""

    source: Ints
    target: Ints
    veh_per_s: Floats
    travel_s: Floats


Ties = dict[tuple[int, int], Tie]
"""By the signal that sends and the one that receives."""


def find_ties(flows: Flows) -> Ties:
    """Follow the vehicles of each signal's turns to the next light."""
    turns = flows.turns
    is_lit = flows.turn_signal >= 0
    lit = np.flatnonzero(is_lit)
    onward = onto_lanes(flows.graph, turns.edge, flows.parameters.turn_exits) @ by_turn(turns, flows.parameters)
    travel_s = flows.parameters.turn_ticks * flows.tick_s
    share = sparse.csr_array(sparse.eye_array(len(is_lit)))[lit]
    seconds = share * 0.0
    """Each share, times how long it has travelled."""
    arrived = share * 0.0
    arrived_s = share * 0.0
    for _ in range(_MOST_ROADS):
        seconds = (seconds + share * travel_s) @ onward
        share = share @ onward
        arrived = arrived + share * is_lit
        arrived_s = arrived_s + seconds * is_lit
        goes_on = sparse.csr_array(share * ~is_lit) > _LEAST_SHARE
        share = share * goes_on
        seconds = seconds * goes_on
        if not goes_on.nnz:
            break
    row, target = (sparse.csr_array(arrived) > _LEAST_SHARE).nonzero()
    if not len(row):
        return {}
    shares = sparse.csr_array(arrived)[row, target]
    source = lit[row]
    streams = Tie(
        source, target, flows.turn_veh_per_s[source] * shares, sparse.csr_array(arrived_s)[row, target] / shares
    )
    members = defaultdict(list)
    for stream in np.flatnonzero(streams.travel_s <= _FARTHEST_S).tolist():
        members[int(flows.turn_signal[source[stream]]), int(flows.turn_signal[target[stream]])].append(stream)
    ties = {pair: Tie._make(column[chosen] for column in streams) for pair, chosen in members.items()}
    return {(a, b): tie for (a, b), tie in ties.items() if a != b and tie.veh_per_s.sum() >= _LEAST_VEH_PER_S}


def regions(signals: Collection[int], pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The signals in groups, such that no pair joins two groups."""
    if not signals:
        return []
    labels = connected_components(_graph(dict.fromkeys(pairs, 1.0), signals), directed=False)[1]
    groups = defaultdict(list)
    for signal in sorted(signals):
        groups[labels[signal]].append(signal)
    return list(groups.values())


class Waves:
    """What the platoons between a region's signals lose at red, for each difference between two offsets.

    Every signal of the plan runs once or twice in the common cycle.
    """

    def __init__(self, flows: Flows, ties: Ties, plan: Plan) -> None:
        self._plan = plan
        self._ticks = max(1, round(common_cycle_s(plan)))
        self._tables: dict[int, dict[int, Floats]] = {signal: {} for signal in plan}
        """For a signal and a neighbour, the loss by how many seconds the signal's offset is the later."""
        for (sender, receiver), tie in ties.items():
            if sender in plan and receiver in plan:
                loss = self._loss(flows, tie, plan[sender], plan[receiver])
                self._tables[receiver][sender] = self._tables[receiver].get(sender, 0.0) + loss
                self._tables[sender][receiver] = self._tables[sender].get(receiver, 0.0) + np.roll(loss[::-1], 1)

    def losses(self, signal: int, offsets_s: Mapping[int, float]) -> Floats:
        """(seconds of the cycle,) The loss at each offset of one signal, while the others have these."""
        tables = (np.roll(table, round(offsets_s[other])) for other, table in self._tables[signal].items())
        return sum(tables, np.zeros(self._ticks))

    def best(self) -> Plan:
        """The plan with offsets for green waves: first along the ties that matter most, then signal by signal."""
        offsets_s = dict.fromkeys(self._plan, 0.0)
        worth = {(a, b): -1 - float(np.ptp(table)) for a, row in self._tables.items() for b, table in row.items()}
        tree = minimum_spanning_tree(_graph(worth, self._plan))
        for region in regions(self._plan, worth):
            order, parents = breadth_first_order(tree, region[0], directed=False)
            for signal in order[1:].tolist():
                parent = int(parents[signal])
                offsets_s[signal] = (offsets_s[parent] + int(self._tables[signal][parent].argmin())) % self._ticks
        for signal in list(self._plan) * _SWEEPS:
            offsets_s[signal] = float(self.losses(signal, offsets_s).argmin())
        return {signal: replace(timing, offset_s=offsets_s[signal]) for signal, timing in self._plan.items()}

    def _loss(self, flows: Flows, tie: Tie, sender: SignalPlan, receiver: SignalPlan) -> Floats:
        """(seconds of the cycle,) Vehicle-seconds in each second: each stream's arrivals times their waits."""
        leaving = _leaving(self._greens(flows, tie.source, sender), flows, tie.source) * tie.veh_per_s
        waits_s = _waits_s(self._greens(flows, tie.target, receiver))
        # In terms of frequencies, a delay and a blur are both factors, and so is sliding one profile along another.
        turn = 2 * np.pi * np.fft.rfftfreq(self._ticks)[:, None]
        travel = np.exp(-1j * turn * tie.travel_s - (turn * _SPREAD * tie.travel_s) ** 2 / 2)
        product = np.fft.rfft(leaving, axis=0) * travel * np.fft.rfft(waits_s, axis=0).conj()
        return np.fft.irfft(product.sum(axis=1), self._ticks)

    def _greens(self, flows: Flows, turns: Ints, timing: SignalPlan) -> Bools:
        """(seconds of the cycle, turns) With an offset of 0."""
        letters = timing.letters_at(timing.offset_s + np.arange(0.5, self._ticks, dtype=np.float64))[
            :, flows.positions_of(turns)
        ]
        return np.isin(letters, list(b"GgoO"))


def _leaving(is_green: Bools, flows: Flows, turns: Ints) -> Floats:
    """(seconds, turns) When the vehicles of each turn leave, if they come evenly: first its queue, then the rest."""
    lanes = flows.turns.lane[turns]
    arriving = flows.lane_veh_per_s[lanes] + 1e-9
    service = is_green * flows.parameters.saturation[lanes] / flows.tick_s
    surplus = np.cumsum(arriving - np.tile(service, (2, 1)), axis=0)
    queue = surplus - np.minimum(np.minimum.accumulate(surplus), 0.0)
    left = arriving - np.diff(queue[len(is_green) - 1 :], axis=0)
    return np.asarray(left / np.maximum(left.sum(axis=0), 1e-12))


def _waits_s(is_green: Bools) -> Floats:
    """(seconds, turns) What a vehicle loses that comes in each second."""
    seconds = np.arange(2 * len(is_green))[:, None]
    next_green = np.minimum.accumulate(np.where(np.tile(is_green, (2, 1)), seconds, np.inf)[::-1])[::-1]
    waits_s = np.nan_to_num(next_green - seconds, posinf=0.0)[: len(is_green)]
    return np.asarray(waits_s + _STOP_S * (waits_s > 0))


def _graph(weights: Mapping[tuple[int, int], float], signals: Collection[int]) -> sparse.csr_array:
    size = max(signals) + 1
    kept = {pair: weight for pair, weight in weights.items() if pair[0] in signals and pair[1] in signals}
    ends = np.array(list(kept), np.int32).reshape(-1, 2).T
    return sparse.csr_array((list(kept.values()), tuple(ends)), shape=(size, size), dtype=np.float64)
