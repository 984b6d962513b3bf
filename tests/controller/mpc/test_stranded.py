"""A vehicle that stands in a junction keeps those who would drive up to it at their stop line."""

from itertools import accumulate

from audit import run_faults, timelines
from nets import crossroads, scenario

from noir_sumo.tools import inspect, run

STRANDED_UNTIL_S = 60


def first_greens(folder, without, centre='type="traffic_light"'):
    """When the left turn and the way straight on from the north first turn green, after a car has stopped inside."""
    net = crossroads(folder, centre=centre)
    network = inspect(scenario(net, ""))
    links = {(network.edges[network.lanes[link.from_lane].road].id, link.direction): link for link in network.links}
    demand = f"""
        <vehicle id="stranded" depart="0"><route edges="WC CE"/>
            <stop lane="{links["WC", "s"].via[0]}" endPos="10" until="{STRANDED_UNTIL_S}"/></vehicle>
        <vehicle id="left" depart="25"><route edges="NC CE"/></vehicle>"""
    run(scenario(net, demand), out=folder / "run", settings={"without": without})
    assert run_faults(folder / "run", net) == []
    states, seconds = zip(*timelines(folder / "run")["C"], strict=True)
    later = [pair for pair in zip(accumulate(seconds, initial=0), states, strict=False) if pair[0] > 25]
    return [next(time_s for time_s, state in later if state[links["NC", way].position] in "Gg") for way in "ls"]


def test_a_turn_that_gives_way_stays_red_until_the_junction_is_clear(tmp_path):
    left_s, straight_s = first_greens(tmp_path, without=())
    assert straight_s < STRANDED_UNTIL_S <= left_s


def test_without_blocking_it_turns_green_with_its_phase(tmp_path):
    left_s, straight_s = first_greens(tmp_path, without="blocking")
    assert left_s == straight_s < STRANDED_UNTIL_S


def test_in_a_wide_junction_those_with_priority_wait_too(tmp_path):
    wide = 'type="traffic_light" shape="-25,-25 25,-25 25,25 -25,25"'
    assert min(first_greens(tmp_path, without=(), centre=wide)) >= STRANDED_UNTIL_S
