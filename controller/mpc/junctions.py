"""Each signal's lanes, turns and changes of phase, as the tables that the search reads."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.callers import Callers
from noir_sumo.controller.numerics.arrays import Ints, Singles, ints, offsets, ragged
from noir_sumo.controller.numerics.packs import PACK
from noir_sumo.controller.refined.gates import GateTuning, changing_gates
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.networks.network import Link, Network, Signal
from noir_sumo.networks.signals.transitions import between


class Junctions(NamedTuple):
    """A move takes a signal from one phase to another, or holds it. Moves come in packs."""

    lane_start: Ints
    lanes: Ints
    """Each signal's lanes, as `ragged` gives them."""
    caller_start: Ints
    """(signals + 1,) Each one's first place among the `Callers`."""
    lane_turns: Ints
    """As in `Turns`."""
    signal: Ints
    """(turns,) The signal at the end of each turn's lane, or -1."""
    column: Ints
    """(turns,) A signal numbers its lanes' turns in order, and then its callers' places."""
    foe_start: Ints
    foes: Ints
    """For each turn that can be told to give way, the turns of its own signal that it gives way to."""
    phases: Ints
    """(signals,) How many each has."""
    columns: Ints
    """(signals,) How many turns and callers' places each has."""
    first_pack: Ints
    """(signals,) Where each one's moves start."""
    first_quiet_pack: Ints
    """(signals,) The same moves while nobody wants a crossing, so that none has to be cleared."""
    packs: Ints
    """(signals,) How many each has. Signals that are alike share theirs."""
    source: Ints
    """(packs, PACK) The phase that each move leaves; -1 where there is no move."""
    target: Ints
    """(packs, PACK) The phase that it leads to."""
    ticks: Ints
    """(packs, PACK) Until the signal is free again."""
    lost: Ints
    """(packs, PACK) Those of these ticks that the transition takes."""
    rows: Ints
    """(packs,) After so many ticks, every move of the pack shows its target."""
    first_gate: Ints
    """(packs,) Where each one's `gates` start."""
    gates: Singles
    """For each pack, (rows, columns, PACK) of what `changing_gates` gives, flattened."""


_Light = int | str
"""A position in a signal's state, or the letter that a turn with no light behaves by."""


class _Move(NamedTuple):
    source: int
    target: int
    ticks: int
    lost: int


_NO_MOVE = _Move(source=-1, target=-1, ticks=0, lost=0)


class _Pack(NamedTuple):
    moves: list[_Move]
    gates: Singles


class _Span(NamedTuple):
    """One signal's entries in the fields of `Junctions` that have these names."""

    columns: int
    first_pack: int
    first_quiet_pack: int
    packs: int


def build_junctions(
    network: Network, turns: Turns, tuning: GateTuning, *, order: str, is_instant: bool = False
) -> Junctions:
    """Work out every move that the `order` allows. If it `is_instant`, a move shows its target at once."""
    signal_lanes = [sorted({network.links[link].from_lane for link in signal.links}) for signal in network.signals]
    callers = Callers(network)
    column = np.full(len(turns.lane), -1)
    owner = np.full(len(turns.lane), -1)
    turn_foes: list[list[int]] = [[] for _ in turns.lane]
    packs: list[_Pack] = []
    known: dict[object, _Span] = {}
    spans = []
    for index, signal in enumerate(network.signals):
        own = [
            turn for lane in signal_lanes[index] for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1])
        ]
        column[own] = range(len(own))
        owner[own] = index
        lights = tuple(_light(network.links[turns.link[turn]], index) for turn in own)
        for turn, light in zip(own, lights, strict=True):
            if any(_letter(phase.state, light) in "gso" for phase in signal.phases):
                all_foes = turns.foes[turns.foe_start[turn] : turns.foe_start[turn + 1]]
                turn_foes[turn] = [foe for foe in all_foes if foe in own]
        lights += tuple(callers.positions[index])
        key = (signal.phases, signal.timings, lights)
        if key not in known:
            states = [phase.state for phase in signal.phases]
            quiet_states = [phase.quiet_state or phase.state for phase in signal.phases]
            usual = _packs(signal, states, lights, tuning, order, is_instant)
            quiet = []
            if order == "free" and quiet_states != states:
                quiet = _packs(signal, quiet_states, lights, tuning, order, is_instant)
            known[key] = _Span(
                columns=len(lights), first_pack=len(packs), first_quiet_pack=len(packs) + len(quiet), packs=len(usual)
            )
            packs += usual + quiet
        spans.append(known[key])
    lane_start, lanes = ragged(signal_lanes)
    foe_start, foes = ragged(turn_foes)
    moves = [move for pack in packs for move in pack.moves]
    return Junctions(
        lane_start=lane_start,
        lanes=lanes,
        caller_start=offsets(map(len, callers.positions)),
        lane_turns=turns.lane_turns,
        signal=owner,
        column=column,
        foe_start=foe_start,
        foes=foes,
        phases=ints(len(signal.phases) for signal in network.signals),
        columns=ints(span.columns for span in spans),
        first_pack=ints(span.first_pack for span in spans),
        first_quiet_pack=ints(span.first_quiet_pack for span in spans),
        packs=ints(span.packs for span in spans),
        source=ints(move.source for move in moves).reshape(-1, PACK),
        target=ints(move.target for move in moves).reshape(-1, PACK),
        ticks=ints(move.ticks for move in moves).reshape(-1, PACK),
        lost=ints(move.lost for move in moves).reshape(-1, PACK),
        rows=ints(len(pack.gates) for pack in packs),
        first_gate=offsets(pack.gates.size for pack in packs),
        gates=np.concatenate([np.zeros(0, np.float32), *(pack.gates.ravel() for pack in packs)]),
    )


def _light(link: Link, signal: int) -> _Light:
    if link.signal == signal:
        return link.position
    return "G" if link.has_priority else "g"


def _letter(state: str, light: _Light) -> str:
    return light if isinstance(light, str) else state[light]


def _packs(
    signal: Signal, states: list[str], lights: tuple[_Light, ...], tuning: GateTuning, order: str, is_instant: bool
) -> list[_Pack]:
    """The moves between the phases' `states`. Holding comes first among a phase's moves, so that it wins a tie."""
    pairs = []
    offered = [number for number, phase in enumerate(signal.phases) if phase.following]
    for source in offered:
        targets = signal.phases[source].following if order == "cyclic" else offered
        pairs += [(source, target) for target in dict.fromkeys((source, *targets))]
    tuning = tuning._replace(run_on_s=0.0)  # a plan counts only on the vehicles that it sees cannot stop
    packs = []
    for start in range(0, len(pairs), PACK):
        changes = {
            (source, target): between(states[source], states[target], signal.timings, tuning.tick_s)
            for source, target in pairs[start : start + PACK]
        }
        rows = max(change.ticks for change in changes.values()) + round(tuning.start_up_s / tuning.tick_s) + 1
        letters = np.full((rows + 1, len(lights), PACK), ord("r"), np.uint8)
        moves = [_NO_MOVE] * PACK
        for slot, ((source, target), change) in enumerate(changes.items()):
            shown = [] if is_instant else [states[source], *change.states]
            shown += [states[target]] * (rows + 1 - len(shown))
            letters[:, :, slot] = [[ord(_letter(state, light)) for light in lights] for state in shown]
            lost = 0 if is_instant else len(change.states)
            moves[slot] = _Move(source=source, target=target, ticks=change.ticks, lost=lost)
        packs.append(_Pack(moves=moves, gates=changing_gates(letters, tuning)[1:]))
    return packs
