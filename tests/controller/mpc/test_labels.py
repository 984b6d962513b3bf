"""The search has its own statement of the model's step, for speed. It must stay equal to `flow.predict`."""

import numba
import numpy as np
import pytest
from nets import crossroads, flows, one_way_crossing, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.mpc.blocking import no_blocking
from noir_sumo.controller.mpc.junctions import build_junctions
from noir_sumo.controller.mpc.labels import COST, SearchTuning, empty_labels, first_label, layout, step
from noir_sumo.controller.mpc.posing import empty_local, pose
from noir_sumo.controller.numerics.packs import PACK
from noir_sumo.controller.people.wants import NO_CLAIMS, Waiters
from noir_sumo.controller.refined.flow import FlowTuning, empty_rollout, predict
from noir_sumo.controller.refined.gates import GateTuning, changing_gates
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.state import empty_state
from noir_sumo.networks.signals.transitions import transition
from noir_sumo.tools import inspect

TICKS = 30
FLOW = FlowTuning(trickle=0.0)
"""The two save work on tiny flows in different ways."""
JUNCTIONS = {
    "shared lanes": {"options": []},
    "two lanes": {"options": ["--default.lanenumber", 2]},
    "turns on red": {"options": [], "centre": 'type="traffic_light_right_on_red"'},
}


@numba.njit
def searched(history, local, labels, junctions, state, parameters, blocking, wants, gates, tuning, flow_tuning):
    """Put the running labels after each tick into `history`. The gates are (ticks, columns, PACK)."""
    lanes = pose(local, 0, junctions, state, parameters, blocking, wants[0], wants[1], 1.0, flow_tuning)
    first_label(labels, local, lanes, 0)
    for variable in range(len(labels.running)):
        for slot in range(PACK):
            labels.running[variable, slot] = labels.values[0, 0, 0, variable]
    for tick in range(len(gates)):
        step(labels, local, lanes, gates, tick * gates[0].size, tick, tuning, flow_tuning)
        for variable in range(len(labels.running)):
            for slot in range(PACK):
                history[tick, variable, slot] = labels.running[variable, slot]
    return layout(local, lanes)


def random_gates(random, network, turns):
    """(ticks, turns) A signal that changes its phase every few seconds, with its real transitions."""
    signal = network.signals[0]
    phase = random.integers(len(signal.phases))
    states = []
    while len(states) < TICKS:
        target = (phase + 1) % len(signal.phases)
        states += [signal.phases[phase].state] * random.integers(1, 12)
        states += transition(signal, phase, target, 1.0).states
        phase = target
    letters = [[ord(state[network.links[link].position]) for link in turns.link] for state in states[:TICKS]]
    return changing_gates(np.array(letters, np.uint8), GateTuning())


def random_state(random, model, lanes):
    """Arrivals on these lanes, each with a head that may be stuck, and foes that have just gone."""
    turns = model.turns
    state = empty_state(model.graph, turns, TICKS)
    state.due[:, lanes] = random.poisson(0.15, (TICKS + 1, len(lanes)))
    state.busy[:] = random.uniform(0, 0.5, len(turns.lane))
    for lane in lanes:
        own = np.flatnonzero(turns.lane == lane)
        chances = random.dirichlet(np.ones(len(own) + 1))
        state.head[own] = chances[1:]
        state.stuck[lane] = chances[0]
        state.momentum[lane] = random.uniform(0.2, 1.6)
        state.recovery[lane] = random.uniform(0.02, 0.3)
    return state


@pytest.mark.parametrize("name", JUNCTIONS)
def test_the_search_steps_a_junction_as_the_model_does(tmp_path, name):
    recipe = dict(JUNCTIONS[name])
    network = inspect(scenario(crossroads(tmp_path, *recipe.pop("options"), **recipe), flows("NC CS")))
    random = np.random.default_rng(1)
    model = RefinedModel(network, Settings())
    graph = model.graph
    turns = model.turns
    parameters = model.parameters._replace(saturation=random.uniform(0.3, 0.6, graph.lanes))
    parameters = parameters._replace(pickup=random.uniform(0.1, 1, graph.lanes))
    parameters = parameters._replace(abreast=random.choice([1.0, 2.0], graph.lanes))
    junctions = build_junctions(network, turns, GateTuning(), order="free")
    lanes = junctions.lanes
    state = random_state(random, model, lanes)
    gates = np.stack([random_gates(random, network, turns) for _ in range(PACK)], axis=-1)
    assert (junctions.column == np.arange(len(turns.lane))).all()  # so a turn has the same number in both
    assert len(junctions.foes) and (gates < 0).any() and (gates == 0).any() and (gates == 1).any()

    local = empty_local(junctions, TICKS)
    labels = empty_labels(junctions, TICKS, SearchTuning())
    history = np.zeros((TICKS, *labels.running.shape), np.float32)
    blocking = no_blocking(graph, turns)
    nobody = Waiters(*np.zeros((3, 0))), NO_CLAIMS
    at = searched(history, local, labels, junctions, state, parameters, blocking, nobody, gates, SearchTuning(), FLOW)

    for slot in range(PACK):
        waited = 0.0
        for ticks in range(1, TICKS + 1):
            out = empty_rollout(graph, turns, 0)
            fresh = state._replace(due=state.due.copy())
            shown = gates[:ticks, :, slot].copy()
            predict(fresh, out, graph, turns, parameters, shown, np.zeros((ticks, 0)), False, FLOW)
            waited += out.queue[lanes].sum() + out.standing[lanes].sum()
            by_lane = [out.queue[lanes], out.standing[lanes], out.momentum[lanes]]
            expected = np.hstack([waited, *by_lane, out.head, out.busy[ticks % 2]])
            np.testing.assert_allclose(history[ticks - 1, : at.size, slot], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("burst", "lone_wait"), [(1.0, 0.0), (0.0, 0.5)])
def test_a_lone_vehicle_passes_a_green_at_once_and_a_queue_no_faster_for_that(tmp_path, burst, lone_wait):
    network = inspect(scenario(one_way_crossing(tmp_path), flows("NC CS")))
    model = RefinedModel(network, Settings())
    graph, turns = model.graph, model.turns
    parameters = model.parameters._replace(saturation=np.full(graph.lanes, 0.5))
    junctions = build_junctions(network, turns, GateTuning(), order="free")
    state = empty_state(graph, turns, TICKS)
    state.momentum[:] = 1.0
    state.due[[5, 15], junctions.lanes[0]] = 1.0, 20.0
    green = np.ones((TICKS, len(turns.lane), PACK), np.float32)

    labels = empty_labels(junctions, TICKS, SearchTuning())
    history = np.zeros((TICKS, *labels.running.shape), np.float32)
    posed = empty_local(junctions, TICKS), labels, junctions, state, parameters, no_blocking(graph, turns)
    nobody = Waiters(*np.zeros((3, 0))), NO_CLAIMS
    at = searched(history, *posed, nobody, green, SearchTuning(), FLOW._replace(burst=burst))
    assert history[14, COST, 0] == pytest.approx(lone_wait)
    assert np.diff(history[15:, at.queue, 0]) == pytest.approx(-0.5)
