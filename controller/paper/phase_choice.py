"""The paper's receding-horizon choice of phases: each junction holds its phase or moves to the next."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.markov.markov import MarkovModel
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, offsets
from noir_sumo.controller.numerics.compiled import kernel

MOST_TO_ENUMERATE = 13
"""Up to this many free junctions, every choice is tried: 8,192 of them."""
_LEAST_GAIN = 1e-9
"""A change that gains less than this does so only by rounding."""


class _Chain(NamedTuple):
    """The model under one λ⁺ and its states over the horizon, which `_flip` keeps in step."""

    road_movements: Ints
    """(roads + 1,) Each road's first movement. Movements are sorted by their source here."""
    target: Ints
    source: Ints
    shares: Floats
    other_shares: Floats
    """What the shares would be if their junction chose otherwise."""
    signal_start: Ints
    signal_movements: Ints
    """Each signal's movements, as `ragged` gives them."""
    states: Floats
    """(steps + 1, roads)"""
    change: Floats
    """(2, roads + 1) Scratch, zero between calls."""
    touched: Ints
    """(2, roads + 1) The roads for which each row of `change` holds something."""
    listed: Bools
    """(roads + 1,) Whether each is in the row of `touched` that is being filled."""


def choose_phases(
    model: MarkovModel,
    density: Floats,
    inflow: Floats,
    held: Ints,
    moved: Ints,
    most_to_enumerate: int = MOST_TO_ENUMERATE,
) -> Ints:
    """The λ⁺ with the least Σρ² over the horizon, taking each junction's phase from `held` or `moved`.

    `inflow` is g, (steps, roads). A junction that must move has its next phase in both.
    """
    free = np.flatnonzero(held != moved)
    if not len(free):
        return held.copy()
    chain = _chain(model, density, inflow, held, moved)
    moves = np.zeros(len(held), np.bool_)
    if len(free) <= most_to_enumerate:
        _enumerate(chain, free, moves)
    else:
        _descend(chain, free, _neighbours(model, free), moves)
    return np.where(moves, moved, held)


def _chain(model: MarkovModel, density: Floats, inflow: Floats, held: Ints, moved: Ints) -> _Chain:
    """The chain in which every junction that may hold its phase does so."""
    movements = model.movements
    roads = len(density)
    green = movements.green(held)
    transition = model.matrix(green)[:roads, :roads]
    states = [density]
    for g in inflow:
        states.append(transition @ states[-1] + g)
    order = np.argsort(movements.source, kind="stable")
    signal = movements.signal[order]
    return _Chain(
        road_movements=offsets(np.bincount(movements.source, minlength=roads)),
        target=movements.target[order],
        source=movements.source[order],
        shares=model.shares(green)[order],
        other_shares=model.shares(movements.green(moved))[order],
        signal_start=offsets(np.bincount(signal[signal >= 0], minlength=len(held))),
        signal_movements=np.argsort(signal, kind="stable")[np.count_nonzero(signal < 0) :],
        states=np.array(states),
        change=np.zeros((2, roads + 1)),
        touched=np.zeros((2, roads + 1), np.int64),
        listed=np.zeros(roads + 1, np.bool_),
    )


def _neighbours(model: MarkovModel, free: Ints) -> Ints:
    """(pairs, 2) The free junctions that one road joins."""
    movements = model.movements
    at_end = np.full(movements.roads + 1, -1)
    np.maximum.at(at_end, movements.source, movements.signal)
    pairs = np.sort(np.column_stack([movements.signal, at_end[movements.target]]), axis=1)
    pairs = pairs[np.isin(pairs, free).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    return np.ascontiguousarray(np.unique(pairs, axis=0))


@kernel
def _enumerate(chain: _Chain, free: Ints, best: Bools) -> None:
    """Visit every choice in Gray-code order, in which each differs from the last at one junction."""
    moves = np.zeros_like(best)
    cost = 0.0
    least = 0.0
    for number in range(1, 1 << len(free)):
        bit = 0
        while not number >> bit & 1:
            bit += 1
        cost += _flip(chain, free[bit])
        moves[free[bit]] = not moves[free[bit]]
        if cost < least - 1e-6:
            least = cost
            for signal in free:
                best[signal] = moves[signal]


@kernel
def _descend(chain: _Chain, free: Ints, pairs: Ints, moves: Bools) -> None:
    """Change one junction, or two neighbours, for as long as that lowers the cost."""
    improved = True
    while improved:
        improved = False
        for signal in free:
            if _flip(chain, signal) < -_LEAST_GAIN:
                moves[signal] = not moves[signal]
                improved = True
            else:
                _flip(chain, signal)
        if improved:
            continue
        for pair in range(len(pairs)):
            first = pairs[pair, 0]
            second = pairs[pair, 1]
            if _flip(chain, first) + _flip(chain, second) < -_LEAST_GAIN:
                moves[first] = not moves[first]
                moves[second] = not moves[second]
                improved = True
            else:
                _flip(chain, first)
                _flip(chain, second)


@kernel
def _flip(chain: _Chain, signal: int) -> float:
    """Swap one junction's choice and return what that adds to the cost. Only nearby roads are visited.

    With Δ for new minus old:  Δx[h + 1] = A_old Δx[h] + ΔA x_new[h].
    """
    shares = chain.shares
    others = chain.other_shares
    states = chain.states
    listed = chain.listed
    own = chain.signal_movements[chain.signal_start[signal] : chain.signal_start[signal + 1]]
    exit_node = states.shape[1]
    cost = 0.0
    count = 0
    for h in range(len(states) - 1):
        before = chain.change[h % 2]
        after = chain.change[1 - h % 2]
        old_roads = chain.touched[h % 2]
        roads = chain.touched[1 - h % 2]
        size = 0
        for road in old_roads[:count]:
            size = _add(after, roads, listed, size, road, before[road])
            for movement in range(chain.road_movements[road], chain.road_movements[road + 1]):
                after[road] -= shares[movement] * before[road]
                if chain.target[movement] != exit_node:
                    flow = shares[movement] * before[road]
                    size = _add(after, roads, listed, size, chain.target[movement], flow)
            before[road] = 0.0
        for movement in own:
            flow = (others[movement] - shares[movement]) * states[h, chain.source[movement]]
            size = _add(after, roads, listed, size, chain.source[movement], -flow)
            size = _add(after, roads, listed, size, chain.target[movement], flow)
        for road in roads[:size]:
            cost += after[road] * (2 * states[h + 1, road] + after[road])
            states[h + 1, road] += after[road]
            listed[road] = False
        count = size
    last = (len(states) - 1) % 2
    for road in chain.touched[last, :count]:
        chain.change[last, road] = 0.0
    for movement in own:
        shares[movement], others[movement] = others[movement], shares[movement]
    return cost


@kernel
def _add(values: Floats, roads: Ints, listed: Bools, size: int, road: int, amount: float) -> int:
    """Add to one road's value, list the road if it is new, and return the list's size."""
    values[road] += amount
    if listed[road]:
        return size
    listed[road] = True
    roads[size] = road
    return size + 1
