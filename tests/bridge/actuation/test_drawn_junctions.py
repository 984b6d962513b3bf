"""Junctions and programs that netconvert draws from its options, driven by random requests."""

from itertools import pairwise
from random import Random

import audit
import nets
import pytest
from drivers import Wilful, watched_run

MAX_WAIT_S = 100
REACTION_S = 3
"""From the start of a green until SUMO no longer counts its first user as waiting."""
LIT = 'type="traffic_light"'
KINDS = ("crossings", "cycle lanes", "indirect turns", "joined", "left-hand", "NEMA", "all-reds", "scramble")
LAYOUTS = ("opposites", "incoming", "alternateOneWay")


def draw(folder, seed):
    """Each kind is forced on some seeds, so that none is left to chance."""
    random = Random(seed)
    kinds = {KINDS[seed % len(KINDS)], *(kind for kind in KINDS if random.random() < 0.3)}
    if "NEMA" in kinds:
        kinds = (
            {"NEMA"} | kinds - {"joined", "indirect turns", "scramble"} if seed % len(KINDS) == 5 else kinds - {"NEMA"}
        )
    has_cycle_lanes = bool(kinds & {"cycle lanes", "indirect turns"})
    has_crossings = bool(kinds & {"crossings", "scramble"})
    options = ["--default.lanenumber", random.choice([1, 2, 3]), "--default.speed", random.choice([8.3, 13.9, 19.4])]
    options += ["--tls.layout", "opposites" if "NEMA" in kinds else LAYOUTS[seed % len(LAYOUTS)]]
    options += ["--tls.default-type", "NEMA" if "NEMA" in kinds else random.choice(["static", "actuated"])]
    options += ["--tls.allred.time", random.choice([1, 2, 4]) if "all-reds" in kinds else 0]
    options += ["--sidewalks.guess", "--sidewalks.guess.max-speed", 30, "--crossings.guess"] * has_crossings
    options += ["--bikelanes.guess"] * has_cycle_lanes + ["--lefthand"] * ("left-hand" in kinds)
    options += ["--tls.scramble.time", 8] * ("scramble" in kinds) + ["--tls.group-signals"] * (random.random() < 0.2)
    arms = random.choice(["NESW", "NESW", "ESW"])
    nodes = {name: nets.CROSSROADS[name] for name in arms} | {"C": (0, 0, LIT + ' tl="C"')}
    edges = [edge for arm in arms for edge in (f"{arm}C", f"C{arm}")]
    ends = dict.fromkeys(arms, "C")
    if "joined" in kinds:
        nodes |= {"D": (55, 0, LIT + ' tl="C"'), "E": (175, 0), "F": (55, 120)}
        edges = [edge for edge in edges if "E" not in edge] + ["CD", "DC", "DE", "ED", "DF", "FD"]
        ends |= {"E": "D", "F": "D"}
    net = nets.network(folder, nodes, edges, *options)
    if "indirect turns" in kinds:
        tls_options = [pair for pair in pairwise(options) if pair[0] in ("--tls.layout", "--tls.allred.time")]
        net = with_indirect_turns(net, [word for pair in tls_options for word in pair])
    return nets.scenario(net, demand(random, ends, has_cycle_lanes, has_crossings), end=420), kinds


def with_indirect_turns(net, tls_options):
    """Cyclists cross the far side in two stages."""
    root = audit.read(net)
    cycle_lanes = {lane.get("id") for lane in root.iter("lane") if lane.get("allow") == "bicycle"}
    far = "r" if root.get("lefthand") else "l"
    rows = [
        "<connection {} indirect='true'/>".format(
            " ".join(f'{k}="{x.get(k)}"' for k in ("from", "to", "fromLane", "toLane"))
        )
        for x in root.iter("connection")
        if f"{x.get('from')}_{x.get('fromLane')}" in cycle_lanes and x.get("dir") == far and x.get("tl")
    ]
    (net.parent / "indirect.xml").write_text(f"<connections>{''.join(rows)}</connections>")
    nets.call(
        "netconvert",
        "-s",
        net.name,
        "-x",
        "indirect.xml",
        "--tls.rebuild",
        *tls_options,
        "-o",
        net.name,
        "-X",
        "never",
        folder=net.parent,
    )
    return net


def demand(random, ends, has_cycle_lanes, has_crossings):
    """So few that every green clears its queue: a long wait is then the lights' doing."""
    rows = ['<vType id="bike" vClass="bicycle"/>']
    for number in range(14):
        start, end = random.sample(sorted(ends), 2)
        way = f'from="{start}{ends[start]}" to="{ends[end]}{end}"'
        kind = random.choice(["car"] + ["bike"] * has_cycle_lanes + ["walker"] * has_crossings)
        if kind == "walker":
            rows.append(
                f'<person id="{number}" depart="{20 * number}" departPos="-9"><walk {way} arrivalPos="5"/></person>'
            )
        else:
            bike = 'type="bike" ' * (kind == "bike")
            rows.append(f'<trip id="{number}" {bike}depart="{20 * number}" departLane="best" {way}/>')
    return "".join(rows)


def longest_wait_s(sumo):
    waits = [sumo.vehicle.getWaitingTime(name) for name in sumo.vehicle.getIDList()]
    return max([0, *waits, *(sumo.person.getWaitingTime(name) for name in sumo.person.getIDList())])


def nema_faults(logic, shown, foes):
    """Against the rings' own figures."""
    steps = [step.attrib for step in logic.iter("phase")]
    least_s = min(float(step["yellow"]) + float(step["red"]) for step in steps)
    found = [state for state, _ in shown if any(state[a] == state[b] == "G" for a, b in foes if a != b)]
    protected = [(state.replace("g", "r"), seconds) for state, seconds in shown]
    for ending, starting in foes:
        found += [(ending, starting, s) for s in audit.intergreens(protected, ending, starting) if s < least_s]
    return found


@pytest.mark.parametrize("seed", range(24))
def test_no_pair_of_lights_is_less_safe_and_nobody_waits_past_the_limit(tmp_path, seed):
    config, kinds = draw(tmp_path, seed)
    settings = {"max_wait_s": MAX_WAIT_S, "order": "cyclic" if seed % 5 == 4 else "free"}
    watched = watched_run(tmp_path / "run", longest_wait_s, scenario=config, controller=Wilful, settings=settings)
    net = config.with_name("city.net.xml")
    logic, foes, shown = audit.read(net).find("tlLogic"), audit.conflicts(net), audit.timelines(watched.folder)["C"]
    assert len(watched.network.signals) == 1 and foes and len(shown) > 30, kinds
    assert any(link.inner_position >= 0 for link in watched.network.links) == ("indirect turns" in kinds)
    if "NEMA" in kinds:
        assert nema_faults(logic, shown, foes) == []
    else:
        program = [(x.get("state"), float(x.get("minDur", x.get("duration")))) for x in logic.iter("phase")]
        assert audit.faults(program, shown) + audit.pair_faults(program, shown, foes) == [], kinds
    assert max(watched.asked) <= MAX_WAIT_S + REACTION_S and watched.summary.collisions == 0, kinds
