"""Small scenarios that really lock, each in another way."""

from nets import flows, network, program, scenario


def connections(*pairs, more=""):
    """Between the first lanes of two edges, as in "WA AB"."""
    return "".join(
        f'<connection from="{a}" to="{b}" fromLane="0" toLane="0" {more}/>' for a, b in map(str.split, pairs)
    )


def single_track(folder, *, demand=None, **options):
    """A lane that both directions share, between two lights that let them in together."""
    light = 'type="traffic_light" tl="C"'
    nodes = {"W": (0, 0), "A": (100, 0, light), "B": (250, 0, light), "E": (350, 0)}
    shared = 'spreadType="center" bidi="{}"'
    edges = ["WA", "AW", "BE", "EB", f"AB {shared.format('BA')}", f"BA {shared.format('AB')}"]
    lights = connections("WA AB", "EB BA")
    free = connections("AB BE", "BA AW", more='uncontrolled="1"')
    net = network(folder, nodes, edges, connections=lights + free, programs=program(("Gr", 12), ("rG", 12)))
    return scenario(net, demand or flows("WA BE", "EB AW", period_s=10, end_s=60), **{"end": 600} | options)


def block(folder, *, junction="priority", lanes=1, period_s=3, until_s=150, **options):
    """Four one-way streets round a block. Those who enter have priority, and all drive three sides of it."""
    corners = {"A": (0, 0), "B": (60, 0), "C": (60, 60), "D": (0, 60)}
    nodes = {name: (*place, f'type="{junction}"') for name, place in corners.items()}
    nodes |= {"a": (-100, 0), "b": (60, -100), "c": (160, 60), "d": (0, 160)}
    edges = [f'{edge} priority="1"' for edge in ("AB", "BC", "CD", "DA")]
    edges += [f'{edge} priority="2"' for edge in ("aA", "bB", "cC", "dD")]
    net = network(folder, nodes, [f'{edge} numLanes="{lanes}"' for edge in edges])
    demand = flows("aA CD", "bB DA", "cC AB", "dD BC", period_s=period_s, end_s=until_s)
    return scenario(net, demand, **{"end": 600} | options)


def narrow_footway(folder, **options):
    """Two people meet where there is room for one."""
    net = network(folder, {"A": (0, 0), "B": (40, 0), "C": (80, 0)}, ['AB allow="pedestrian" width="0.7"', "BC"])
    walk = '<person id="{}" depart="0" departPos="{}"><walk edges="AB" arrivalPos="{}"/></person>'
    return scenario(net, walk.format("east", 1, 39) + walk.format("west", 39, 1), **{"end": 400} | options)
