"""An audit of signals that shares no code with the product.

It times every light twice, once under its own program and once as it was shown, and compares the two.
A timeline is a list of (state, seconds).
"""

import gzip
from collections import defaultdict
from functools import cache
from itertools import groupby, pairwise
from math import inf
from random import Random
from xml.etree import ElementTree

_RIGHTS = {"G": 3, "g": 2, "s": 1}
_SHORTEST_GREEN_S = 5
_LAPS = 20


def faults(program, shown):
    """Sentences on each way in which the timeline `shown` is less safe than the program.

    `program` is a list of (state, seconds) or (state, seconds, the indices of its `next`).
    """
    own = played(program)
    found = [
        f"no step of the program allows {state}"
        for state in sorted({state for state, _ in shown})
        if not any(_allows(step[0], state) for step in program)
    ]
    for at in range(len(program[0][0])):
        rivals = _rivals(program, at)
        needed = _light_times(own, at) | {"clearance": _clearance_s(own, at, rivals, or_settled=True)}
        needed["green"] = min(needed["green"], _SHORTEST_GREEN_S)
        given = _light_times(shown, at) | {"clearance": _clearance_s(shown, at, rivals, or_settled=False)}
        found += [
            f"light {at} had {given[part]:g} s of {part}, but needs {needed[part]:g} s"
            for part in needed
            if given[part] + 1e-6 < needed[part] < inf
        ]
    return found


def played(program):
    """The program's own timeline over many laps. Where `next` offers a choice, chance makes it."""
    timeline, index, random = [], 0, Random(0)
    for _ in range(_LAPS * len(program)):
        state, seconds, *rest = program[index]
        timeline.append((state, seconds))
        index = random.choice((rest and rest[0]) or [(index + 1) % len(program)])
    return timeline


def moves(timeline, states):
    """The pairs of these states that the timeline shows one after the other."""
    return set(pairwise(state for state, _ in groupby(state for state, _ in timeline if state in states)))


def run_faults(folder, *files):
    """The faults of a run folder, whose programs are in these network and additional files."""
    programs = {}
    for logic in (logic for file in files for logic in read(file).iter("tlLogic")):
        programs[logic.get("id")] = [
            (step.get("state"), float(step.get("duration")), [int(i) for i in step.get("next", "").split()])
            for step in logic.iter("phase")
        ]
    shown = timelines(folder)
    return [f"{signal}: {fault}" for signal, program in programs.items() for fault in faults(program, shown[signal])]


def timelines(folder):
    """Each signal's timeline, from SUMO's own record of a run."""
    end_s = float(read(folder / "sumo/statistics.xml").find("performance").get("end"))
    switches = defaultdict(list)
    for row in read(folder / "sumo/signals.xml"):
        switches[row.get("id")].append((row.get("state"), float(row.get("time"))))
    return {
        signal: [(state, until - since) for (state, since), (_, until) in pairwise([*rows, ("", end_s)])]
        for signal, rows in switches.items()
    }


def trips(folder, kind="tripinfo"):
    """The attributes of each trip in a run folder, by its id."""
    return {row.get("id"): row.attrib for row in read(folder / "sumo/tripinfo.xml").iter(kind)}


def read(path):
    data = path.read_bytes()
    return ElementTree.fromstring(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)


def _allows(step, state):
    return all(_RIGHTS.get(shown, 0) <= _RIGHTS.get(own, 0) for own, shown in zip(step, state, strict=True))


def _rivals(program, at):
    friends = {other for state, *_ in program if state[at] in "Gg" for other, x in enumerate(state) if x in "Gg"}
    return set(range(len(program[0][0]))) - friends


def _light_times(timeline, at):
    """The shortest whole green, the shortest yellow before a red, and the shortest red-amber."""
    colours = str.maketrans("gYs", "Gyr")
    runs = groupby(timeline, key=lambda item: item[0][at].translate(colours))
    lights = [(colour, sum(seconds for _, seconds in run)) for colour, run in runs]
    least = dict.fromkeys(("green", "yellow", "red-amber"), inf)
    for number, ((colour, seconds), (after, _)) in enumerate(pairwise(lights)):
        seconds = seconds if number else inf  # nobody saw the first begin
        times = {
            "green": seconds if colour == "G" else inf,
            "yellow": {"yr": seconds, "Gr": 0}.get(colour + after, inf),
            "red-amber": seconds if colour == "u" else 0 if colour + after == "rG" else inf,
        }
        least = {part: min(least[part], times[part]) for part in least}
    return least


@cache
def _greens(state):
    return {at for at, letter in enumerate(state) if letter in "Gg"}


def _clearance_s(timeline, at, rivals, *, or_settled):
    """The shortest time from the light's green to a rival's, or to a state in which nothing is changing."""
    least, gap_s = inf, inf
    for state, seconds in timeline:
        greens = _greens(state)
        if at not in greens and (greens & rivals or (or_settled and greens and not set(state) & set("yYu"))):
            least = min(least, gap_s)
        gap_s = 0 if at in greens else gap_s + seconds
    return least


def conflicts(net):
    """The pairs of lights of a network's one signal whose ways cross, by the junctions' own tables."""
    root = read(net)
    kinds = {edge.get("id"): edge.get("function") for edge in root.iter("edge")}
    leaving = defaultdict(list)
    for link in root.iter("connection"):
        ends = kinds[link.get("from")], kinds[link.get("to")]
        if "walkingarea" not in ends or ends[1] == "crossing":
            leaving[f"{link.get('from')}_{link.get('fromLane')}"].append(link)
    pairs = set()
    for junction in root.iter("junction"):
        links = [link for lane in junction.get("incLanes", "").split() for link in leaving[lane]]
        for link, request in zip(links, junction.iter("request"), strict=False):
            for foe, bit in zip(links, reversed(request.get("foes")), strict=False):
                if bit == "1" and link.get("tl") and foe.get("tl"):
                    pairs.add((int(link.get("linkIndex")), int(foe.get("linkIndex"))))
    return pairs


def intergreens(timeline, ending, starting):
    """The seconds from each end of one light's green to the next start of the other's."""
    found, gap_s = [], None
    for state, seconds in timeline:
        if state[ending] in "Gg":
            gap_s = 0
        elif gap_s is not None and state[starting] in "Gg":
            found.append(gap_s)
            gap_s = None
        elif gap_s is not None:
            gap_s += seconds
    return found


def pair_faults(program, shown, foes):
    """Sentences on each pair of foes that had less time between their greens than the program gives them.

    Where the program gives other traffic a stage of 5 s in between, the time until that stage is enough.
    """
    own = played(program)
    steady = {state for state, *_ in program if not set(state) & set("yYu")}
    main = {state for state in steady if not any(other != state and _allows(other, state) for other in steady)}
    found = []
    for ending, starting in sorted(foes):
        if any(state[ending] in "Gg" and state[starting] in "Gg" for state, *_ in program):
            continue
        stages = {step: _as_stage(*step, ending, starting, foes, main) for step in set(own)}
        until_stage = [(stages[step], step[1]) for step in own]
        needed_s = min(intergreens(until_stage, 0, 1), default=0)
        given_s = min(intergreens(shown, ending, starting), default=inf)
        if given_s + 1e-6 < needed_s:
            found.append(f"light {starting} began {given_s:g} s after light {ending}, but needs {needed_s:g} s")
    return found


def _as_stage(state, seconds, ending, starting, foes, main):
    """Two letters: the ending light's, and a green if the starting light or a stage shows."""
    has_foe = any(letter in "Gg" and (ending, at) in foes for at, letter in enumerate(state))
    is_stage = state in main or (has_foe and seconds >= _SHORTEST_GREEN_S and not set(state) & set("yYu"))
    return state[ending] + ("G" if is_stage else state[starting])
