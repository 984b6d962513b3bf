"""Joins the programs that a signal runs through the day into one list of phases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from noir_sumo.networks.network import Phase, Signal, Switch, TimedProgram
from noir_sumo.networks.signals.drivable import Drivable
from noir_sumo.networks.signals.schedule import Schedule

_Key = tuple[str, int]
"""A phase's state, and how many of its program's earlier phases have that state too."""


def with_programs(signal: Signal, schedule: Schedule, programs: Mapping[str, Drivable | str]) -> Signal:
    """The signal with the phases and timings of these programs, of which at least one can be driven.

    `programs` holds those of the schedule, in its order, each with its phases or the reason why it has none.
    """
    driven = {name: found for name, found in programs.items() if isinstance(found, Drivable)}
    first = next(iter(driven.values()))
    remarks = list(schedule.remarks)
    for name, found in driven.items():
        when = f"while '{name}' is active, " if len(programs) > 1 else ""
        remarks += [when + remark for remark in found.remarks]
    for name, reason in programs.items():
        if isinstance(reason, str):
            remarks.append(f"SUMO takes over while the program '{name}' is active, because {reason}")
    signal = replace(signal, phases=first.phases, timings=first.timings, remarks=tuple(dict.fromkeys(remarks)))
    if len(programs) == 1:
        return signal
    keys = list(dict.fromkeys(key for found in driven.values() for key in _keys(found.phases)))
    timed = {name: TimedProgram(name, _renumbered(found.phases, keys), found.timings) for name, found in driven.items()}
    names = list(programs)
    return replace(
        signal,
        phases=tuple(_joined(alike) for alike in zip(*(program.phases for program in timed.values()), strict=True)),
        programs=tuple(timed.get(name, TimedProgram(name, (), ())) for name in names),
        switches=tuple(Switch(time_s, names.index(name)) for time_s, name in schedule.switches),
        repeats_s=schedule.repeats_s,
    )


def _keys(phases: Sequence[Phase]) -> list[_Key]:
    states = [phase.state for phase in phases]
    return [(state, states[:number].count(state)) for number, state in enumerate(states)]


def _renumbered(phases: Sequence[Phase], keys: Sequence[_Key]) -> tuple[Phase, ...]:
    """A phase for each key. One that the program lacks is followed by none."""
    numbers = [keys.index(key) for key in _keys(phases)]
    own = {
        number: replace(phase, following=tuple(numbers[onward] for onward in phase.following))
        for number, phase in zip(numbers, phases, strict=True)
    }
    return tuple(own.get(number, Phase(state, 0.0, ())) for number, (state, _) in enumerate(keys))


def _joined(alike: Sequence[Phase]) -> Phase:
    """The phase as the first program that has it shows it, followed by what follows it in any."""
    following = dict.fromkeys(onward for phase in alike for onward in phase.following)
    return replace(next(phase for phase in alike if phase.following), following=tuple(following))
