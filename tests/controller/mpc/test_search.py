"""The phase search against every plan there is, each played through the model of the whole network."""

from random import Random

import numpy as np
import pytest
from nets import crossroads, flows, program, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.mpc.blocking import no_blocking
from noir_sumo.controller.mpc.junctions import build_junctions
from noir_sumo.controller.mpc.labels import SearchTuning, empty_labels
from noir_sumo.controller.mpc.plans import Plans
from noir_sumo.controller.mpc.posing import empty_local
from noir_sumo.controller.mpc.search import plan_signals
from noir_sumo.controller.people.wants import NO_CLAIMS, Waiters
from noir_sumo.controller.refined.flow import FlowTuning, empty_rollout, predict
from noir_sumo.controller.refined.gates import GateTuning, changing_gates
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.refined.state import empty_state
from noir_sumo.networks.signals.transitions import transition
from noir_sumo.tools import inspect

TICKS = 20
FLOW = FlowTuning(trickle=0.0)
GATES = GateTuning(run_on_s=0.0)
WITH_LEFT_TURNS = program(
    *[("GGgrrrGGgrrr", 30), ("yygrrryygrrr", 3), ("rrGrrrrrGrrr", 6), ("rryrrrrryrrr", 3)],
    *[("rrrGGgrrrGGg", 30), ("rrryyyrrryyy", 3)],
)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("junction"))
    return inspect(scenario(net, flows("NC CS"), WITH_LEFT_TURNS.replace('programID="0"', 'programID="own"')))


class Case:
    """Random queues and arrivals at one junction."""

    def __init__(self, network, order, seed, width, interval=1):
        random = Random(seed)
        self.model = RefinedModel(network, Settings())
        self.signal = network.signals[0]
        self.order = order
        self.tuning = SearchTuning(width=width, lost_time_price=0.0)
        self.junctions = build_junctions(network, self.model.turns, GATES, order=order)
        self.local = empty_local(self.junctions, TICKS)
        self.labels = empty_labels(self.junctions, TICKS, self.tuning, interval)
        self.interval = interval
        self.phase = random.randrange(len(self.signal.phases))
        self.positions = [network.links[link].position for link in self.model.turns.link]
        self.state = empty_state(self.model.graph, self.model.turns, TICKS)
        for lane in self.junctions.lanes:
            for _ in range(random.randrange(7)):
                self.state.due[random.choice([0, random.randrange(TICKS)]), lane] += 1

    def search(self):
        j, model = self.junctions, self.model
        plans = Plans(
            np.zeros((1, TICKS), int), np.array([self.phase]), np.zeros(1, int), j.first_pack, np.zeros(1, int)
        )
        blocking, nobody = no_blocking(model.graph, model.turns), Waiters(*np.zeros((3, 0)))
        arguments = (
            self.state,
            model.parameters,
            blocking,
            nobody,
            NO_CLAIMS,
            self.local,
            self.labels,
            self.tuning,
            FLOW,
        )
        plan_signals(np.array([0]), plans, j, *arguments)
        return plans.phases[0], self.labels.scores[TICKS].min()

    def every_plan(self, tick, phase):
        """Each as its states and its phases."""
        if tick == TICKS:
            yield [], [phase]
            return
        allowed = self.signal.phases[phase].following if self.order == "cyclic" else range(len(self.signal.phases))
        for target in {phase, *allowed}:
            change = transition(self.signal, phase, target, 1.0)
            if tick + change.ticks <= TICKS:
                asked = min((tick // self.interval + 1) * self.interval, TICKS)
                end = self.labels.next_decision[max(tick + change.ticks, asked)]
                shown = [*change.states, *[self.signal.phases[target].state] * TICKS][: end - tick]
                for states, phases in self.every_plan(end, target):
                    yield shown + states, [target, *phases]

    def cost(self, states, last_phase):
        model, lanes = self.model, self.junctions.lanes
        shown = [self.signal.phases[self.phase].state, *states, *[self.signal.phases[last_phase].state] * 4]
        letters = np.array([[ord(state[at]) for at in self.positions] for state in shown], np.uint8)
        gates = changing_gates(letters, GATES)[1:]
        state = self.state._replace(due=self.state.due.copy())
        state.freed[0] = 1e6
        out, p, turns = empty_rollout(model.graph, model.turns, TICKS), model.parameters, model.turns
        predict(state, out, model.graph, turns, p, gates[:TICKS], np.zeros((TICKS, 0)), True, FLOW)
        waiting = np.cumsum(self.state.due[:TICKS, lanes] - out.left[:, model.graph.lane_edge[lanes]], axis=0)
        shut = np.bincount(turns.lane, p.turn_share * (1 - abs(gates[-1])), model.graph.lanes)[lanes]
        left = waiting[-1]
        return waiting.sum() + left @ (left / (2 * p.saturation[lanes]) + self.tuning.red_wait_s * shut)

    def brute_force(self):
        """The least cost after each first move."""
        best = {}
        for states, phases in self.every_plan(0, self.phase):
            best[phases[0]] = min(best.get(phases[0], np.inf), self.cost(states, phases[-1]))
        return best


@pytest.mark.parametrize(("order", "interval"), [("free", 1), ("cyclic", 1), ("free", 5)])
def test_the_search_equals_brute_force(network, order, interval):
    first_moves, regrets = set(), []
    for seed in range(8):
        wide = Case(network, order, seed, width=200, interval=interval)
        best = wide.brute_force()
        phase, score = wide.search()
        assert score == pytest.approx(min(best.values()), abs=0.02)
        assert best[phase] == pytest.approx(score, abs=0.02)
        first_moves.add(phase == wide.phase)
        regrets.append(
            best[Case(network, order, seed, width=1, interval=interval).search()[0]] / min(best.values()) - 1
        )
    assert first_moves == {True, False}
    assert max(regrets) < 1e-3  # one label for each time and phase, the default, makes the same first move


@pytest.mark.parametrize(("vehicles", "is_charged"), [(3, False), (40, True)])
def test_a_change_costs_more_only_where_a_queue_outlasts_the_horizon(network, vehicles, is_charged):
    """All the traffic waits at a red light, so the best plan changes once, and loses 3 s of yellow by it."""
    case = Case(network, "free", seed=0, width=1)
    lane = next(index for index, lane in enumerate(network.lanes) if lane.id == "EC_0")
    case.phase = 0
    case.state.due[:] = 0
    case.state.due[0, lane] = vehicles
    _, plain = case.search()
    case.tuning = SearchTuning()
    phase, priced = case.search()
    overload_s = vehicles / case.model.parameters.saturation[lane] - TICKS / 2
    assert phase == 2
    assert priced - plain == pytest.approx(is_charged * 3 * overload_s * case.tuning.lost_time_price, abs=0.01)
