"""Random signal programs, and a stand-in for the loop that drives the safety layer on one of them."""

from dataclasses import dataclass
from itertools import groupby, permutations

import numpy as np
from hypothesis import strategies as st

from noir_sumo.bridge.actuation.safety import SafetyLayer
from noir_sumo.networks.network import Signal
from noir_sumo.networks.signals.phases import find_phases
from noir_sumo.networks.signals.programs import Step
from noir_sumo.networks.signals.site import Site
from noir_sumo.networks.signals.timings import find_timings


def signal_of(program, foes=None, head_on=()):
    """`program` is a list of (state, seconds) or (state, seconds, the indices of its `next`)."""
    steps = [Step(state, seconds, None, tuple(*rest)) for state, seconds, *rest in program]
    lights = range(len(steps[0].state))
    phases = find_phases(steps, lights)
    site = Site((), frozenset(permutations(lights, 2) if foes is None else foes), frozenset(head_on))
    return Signal("s", "s", phases, find_timings(steps, phases, site), (), ())


@st.composite
def engineered_programs(draw):
    """Stages joined as an engineer would: each light has its own yellow, clearance and red-amber."""
    lights = draw(st.lists(_LIGHTS, min_size=2, max_size=6))
    states = st.text("Ggrrrs", min_size=len(lights), max_size=len(lights)).filter(lambda state: set(state) & set("Gg"))
    stages = draw(st.lists(states, min_size=2, max_size=6))
    program = [[stage, draw(st.sampled_from([2, 5, 12.5, 30])), []] for stage in stages]
    changes = [(number, (number + 1) % len(stages)) for number in range(len(stages))]
    any_stage = st.integers(0, len(stages) - 1)
    for source, target in dict.fromkeys(changes + draw(st.lists(st.tuples(any_stage, any_stage), max_size=2))):
        last = program[source]
        for state, seconds in _change(stages[source], stages[target], lights):
            last[2].append(len(program))
            program.append(last := [state, seconds, []])
        last[2].append(target)
    if draw(st.booleans()):
        return _in_order(program, draw(st.integers(0, len(program) - 1)))
    return [(state, seconds, draw(st.permutations(following))) for state, seconds, following in program]


@st.composite
def arbitrary_programs(draw):
    """Any letters for any time, as long as something is ever green."""
    size = draw(st.integers(1, 4))
    steps = st.tuples(st.text("GgrrysuY", min_size=size, max_size=size), st.sampled_from([0.5, 1, 3, 4.2, 20]))
    return draw(st.lists(steps, min_size=1, max_size=8).filter(lambda p: any(set(s) & set("Gg") for s, _ in p)))


_LIGHTS = st.tuples(st.sampled_from([0, 2, 3, 3.5, 6]), st.sampled_from([0, 1, 2.5, 9]), st.sampled_from([0, 0, 1, 2]))
"""Seconds of yellow, of red after it, and of red-amber."""


def _change(source, target, lights):
    ending = [at for at, old in enumerate(source) if old in "Gg" and target[at] not in "Gg"]
    starting = [at for at, new in enumerate(target) if new in "Gg" and source[at] not in "Gg"]
    length_s = max([0] + [lights[at][0] + lights[at][1] for at in ending] + [lights[at][2] for at in starting])

    def letter(at, time_s):
        if at in ending:
            return "y" if time_s < lights[at][0] else "r"
        if at in starting and time_s >= length_s - lights[at][2]:
            return "u"
        return source[at]

    halves = ("".join(letter(at, time_s) for at in range(len(lights))) for time_s in np.arange(0, length_s, 0.5))
    return [(state, len(list(run)) / 2) for state, run in groupby(halves)]


def _in_order(program, first):
    """The main loop without `next`, begun at any of its steps."""
    order = [0]
    while (onward := program[order[-1]][2][0]) != 0:
        order.append(onward)
    first %= len(order)
    return [tuple(program[index][:2]) for index in order[first:] + order[:first]]


@dataclass(frozen=True)
class Driven:
    timeline: list
    longest_wait_s: float


def drive(signal, random, *, tick_s=1.0, cyclic=False, max_wait_s=120.0, ticks=400):
    """Ask for random phases, in one of several tempers, while road users turn up at random lights, and some leave."""
    layer = SafetyLayer([signal], [None], tick_s=tick_s, cyclic=cyclic, max_wait_s=np.array([max_wait_s]))
    served = [at for at in range(len(signal.timings)) if any(phase.state[at] in "Gg" for phase in signal.phases)]
    favourites = random.sample(range(len(signal.phases)), random.randint(1, len(signal.phases)))
    fickleness, busyness = random.choice([0.02, 0.2, 1]), random.choice([0.01, 0.1, 1])
    impatience = random.choice([0, 0.02])
    wanted, state, states, waited_s, longest_s = favourites[0], "", [], {}, 0.0
    for _ in range(ticks):
        wanted = random.choice(favourites) if random.random() < fickleness else wanted
        is_alert = waited_s and max(waited_s.values()) > layer.alert_s[0]
        state = dict(layer.step(np.array([wanted]), {0: waited_s} if is_alert else {})).get(0, state)
        states.append(state)
        waiting = [at for at in served if random.random() < (1 - impatience if at in waited_s else busyness)]
        waited_s = {at: waited_s.get(at, 0.0) + tick_s for at in waiting if state[at] not in "Gg"}
        longest_s = max([longest_s, *waited_s.values()])
    return Driven([(state, len(list(run)) * tick_s) for state, run in groupby(states)], longest_s)
