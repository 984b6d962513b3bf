"""Each signal's lanes, turns and changes of phase, as the tables that the search reads."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Ints, Singles, ints, offsets, ragged
from noir_sumo.controller.numerics.packs import PACK
from noir_sumo.controller.refined.gates import changing_gates
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.refined.turns import Turns
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.signals.transitions import between


class Junctions(NamedTuple):
    """A move takes a signal from one phase to another, or holds it. Moves come in packs."""

    lane_start: Ints
    lanes: Ints
    """Each signal's lanes, as `ragged` gives them."""
    crossing_start: Ints
    lane_turns: Ints
    """As in `Turns`."""
    signal: Ints
    """(turns,) The signal at the end of each turn's lane, or -1."""
    column: Ints
    """(turns,) A signal numbers its lanes' turns in order, and then its crossings."""
    foe_start: Ints
    foes: Ints
    """For each turn that can be told to give way, the turns of its own signal that it gives way to."""
    phases: Ints
    """(signals,) How many each has."""
    columns: Ints
    first_pack: Ints
    first_quiet_pack: Ints
    """(signals,) The same moves while nobody wants a crossing, so that none has to be cleared."""
    packs: Ints
    """(signals,) How many each has. Signals that are alike share theirs."""
    source: Ints
    """(packs, PACK) -1 where there is no move."""
    target: Ints
    ticks: Ints
    """(packs, PACK) Until the signal is free again."""
    rows: Ints
    """(packs,) After so many ticks, every move of the pack shows its target."""
    first_gate: Ints
    """(packs,)"""
    gates: Singles
    """For each pack, (rows, columns, PACK) of what `changing_gates` gives, flattened."""


class _Pack(NamedTuple):
    moves: list[tuple[int, int, int]]
    gates: Singles


def build_junctions(network: Network, turns: Turns, tuning: Tuning, settings: Settings) -> Junctions:
    lanes = [sorted({network.links[link].from_lane for link in signal.links}) for signal in network.signals]
    column, owner = np.full(len(turns.lane), -1), np.full(len(turns.lane), -1)
    foes: list[list[int]] = [[] for _ in turns.lane]
    packs: list[_Pack] = []
    known: dict[object, tuple[int, int, int, int]] = {}
    spans = []
    for index, signal in enumerate(network.signals):
        own = [turn for lane in lanes[index] for turn in range(turns.lane_turns[lane], turns.lane_turns[lane + 1])]
        column[own], owner[own] = range(len(own)), index
        links = [network.links[turns.link[turn]] for turn in own]
        lights = tuple(link.position if link.signal == index else "G" if link.has_priority else "g" for link in links)
        for turn, light in zip(own, lights, strict=True):
            if any(_letter(phase.state, light) in "gso" for phase in signal.phases):
                foes[turn] = [
                    foe for foe in turns.foes[turns.foe_start[turn] : turns.foe_start[turn + 1]] if foe in own
                ]
        lights += tuple(crossing.positions[0] for crossing in signal.crossings)
        if (key := (signal.phases, signal.timings, lights)) not in known:
            states = [phase.state for phase in signal.phases]
            quiet = (
                [phase.quiet_state or phase.state for phase in signal.phases] if settings.order == "free" else states
            )
            fresh = _packs(signal, states, lights, tuning, settings)
            more = _packs(signal, quiet, lights, tuning, settings) if quiet != states else []
            known[key] = len(lights), len(packs), len(fresh), len(packs) + len(more)
            packs += fresh + more
        spans.append(known[key])
    moves = np.array([pack.moves for pack in packs], np.int64).reshape(-1, PACK, 3)
    return Junctions(
        *ragged(lanes),
        offsets(len(signal.crossings) for signal in network.signals),
        turns.lane_turns,
        owner,
        column,
        *ragged(foes),
        phases=ints(len(signal.phases) for signal in network.signals),
        columns=ints(span[0] for span in spans),
        first_pack=ints(span[1] for span in spans),
        first_quiet_pack=ints(span[3] for span in spans),
        packs=ints(span[2] for span in spans),
        source=moves[:, :, 0].copy(),
        target=moves[:, :, 1].copy(),
        ticks=moves[:, :, 2].copy(),
        rows=ints(len(pack.gates) for pack in packs),
        first_gate=offsets(pack.gates.size for pack in packs),
        gates=np.concatenate([np.zeros(0, np.float32), *(pack.gates.ravel() for pack in packs)]),
    )


def _letter(state: str, light: int | str) -> str:
    return light if isinstance(light, str) else state[light]


def _packs(
    signal: Signal, states: list[str], lights: tuple[int | str, ...], tuning: Tuning, settings: Settings
) -> list[_Pack]:
    """Holding comes first among a phase's moves, so that it wins a tie."""
    phases = range(len(states))
    onward = [phase.following if settings.order == "cyclic" else phases for phase in signal.phases]
    pairs = [(a, b) for a in phases for b in dict.fromkeys((a, *onward[a]))]
    is_instant, tuning = "switching" in settings.without, tuning._replace(run_on_s=0.0)
    packs = []
    for start in range(0, len(pairs), PACK):
        changes = {
            (a, b): between(states[a], states[b], signal.timings, tuning.tick_s) for a, b in pairs[start:][:PACK]
        }
        rows = max(change.ticks for change in changes.values()) + round(tuning.start_up_s / tuning.tick_s) + 1
        letters = np.full((rows + 1, len(lights), PACK), ord("r"), np.uint8)
        for slot, ((source, target), change) in enumerate(changes.items()):
            shown = [] if is_instant else [states[source], *change.states]
            shown += [states[target]] * (rows + 1 - len(shown))
            letters[:, :, slot] = [[ord(_letter(state, light)) for light in lights] for state in shown]
        moves = [(*pair, change.ticks) for pair, change in changes.items()]
        packs.append(_Pack(moves + [(-1, -1, 0)] * (PACK - len(moves)), changing_gates(letters, tuning)[1:]))
    return packs
