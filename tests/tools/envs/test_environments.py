"""The learning environments. They stand in one file so that they share one warm process."""

import os
import pickle
import shutil
import signal
import subprocess
import warnings
from itertools import pairwise

import audit
import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env
from nets import flows, network, one_way_crossing, program, scenario, table
from pettingzoo.test import parallel_api_test, parallel_seed_test

from noir_sumo.networks import InputError, RunError
from noir_sumo.tools import run
from noir_sumo.tools.envs import Policy, SumoEnvironment, env, parallel_env, sumo_rl
from noir_sumo.tools.envs.rewards import choose_reward

OWN = program(("Gr", 20), ("yr", 3), ("rG", 20), ("ry", 3))


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """One signal, whose first phase serves NC and whose second WC. Each lane is 15 cars long."""
    net = one_way_crossing(tmp_path_factory.mktemp("city"), programs=OWN)
    return scenario(net, flows("NC CS", "WC CE", period_s=6), end=60)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A meter on VW, and then the signals A, with two phases, and B, with three."""
    light = 'type="traffic_light"'
    nodes = {"V": (-250, 0), "W": (-120, 0), "A": (0, 0, light), "B": (120, 0, light), "E": (240, 0)}
    nodes |= {"N": (0, 120), "P": (120, 120), "Q": (120, -120)}
    three = [(f"{'r' * at}{letter}{'r' * (2 - at)}", s) for at in range(3) for letter, s in (("G", 20), ("y", 3))]
    folder = tmp_path_factory.mktemp("town")
    ways = [("VW", "WA"), ("WA", "AB"), ("NA", "AB"), ("AB", "BE"), ("PB", "BE"), ("QB", "BE")]
    net = network(
        folder,
        nodes,
        sorted({edge for way in ways for edge in way}),
        connections="".join(f'<connection from="{source}" to="{target}"/>' for source, target in ways),
        programs=OWN.replace('"C"', '"A"') + program(*three, signal="B"),
    )
    config = scenario(net, flows("VW BE", "NA BE", "PB BE", period_s=5), end=50)
    (folder / "town.toml").write_text(f'format_version = 1\nsumocfg = "{config.name}"\nmeters = ["VW"]\n')
    return folder / "town.toml"


@pytest.fixture(scope="module", autouse=True)
def junction(city):
    """While it is open, the warm process stays. Once it is closed, no process does."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DISPLAY", raising=False)  # or the checker would open a window
        with env(city, render_mode="rgb_array") as made:
            yield made
    assert nurseries() == []


def nurseries():
    return [x for x in psutil.Process().children() if x.status() != "zombie" and "nursery" in " ".join(x.cmdline())]


def played(environment, choose, seed=3):
    """Each step's observation, reward and info, in a Gymnasium environment."""
    observation, info = environment.reset(seed=seed)
    steps = [(observation, 0.0, info)]
    while "summary" not in info:
        observation, reward, _, is_truncated, info = environment.step(choose(observation, info["action_mask"]))
        assert observation in environment.observation_space and is_truncated == ("summary" in info)
        steps.append((observation, reward, info))
    return steps


def other_phase(observation, _):
    return int(observation[0])


def test_gymnasium_finds_no_fault(junction, caplog):
    with warnings.catch_warnings(action="error"):
        check_env(junction)
    assert caplog.text == ""


def test_pettingzoo_finds_no_fault(town, caplog):
    made = parallel_env(town, observation="phases,queues,arrivals,waiting,pressure", padded=True)
    with warnings.catch_warnings(action="error"):
        parallel_api_test(made, num_cycles=20)
        parallel_seed_test(lambda: pickle.loads(pickle.dumps(made)))
    with made as entered:
        _, infos = entered.reset(seed=1)
    masks = {agent: info["action_mask"].tolist() for agent, info in infos.items()}
    assert list(masks) == ["A", "B", "meter:VW"] and masks["meter:VW"] == [1] * 6 and masks["B"][3:] == [0, 0, 0]
    assert made.observation_space("A") == made.observation_space("meter:VW") and caplog.text == ""


def test_the_mask_holds_just_the_actions_that_take_effect(junction):
    steps = played(junction, other_phase)
    is_allowed = [bool(info["action_mask"].all()) for *_, info in steps[:-1]]
    has_changed = [now[0][0] != then[0][0] for then, now in pairwise(steps)]
    assert is_allowed == has_changed and {True, False} == set(is_allowed)


def test_a_policy_sees_and_does_in_a_run_what_it_did_in_training(junction, city, tmp_path):
    seen = []

    class Restless(Policy):
        def act(self, observation, mask):
            seen.append(observation)
            return other_phase(observation, mask)

    steps = played(junction, other_phase)
    summary = run(city, out=tmp_path / "run", controller=Restless, seed=3, settings={"tick_s": 5})
    assert np.array_equal(seen, [observation for observation, *_ in steps[:-1]])
    assert summary.delay_s == steps[-1][2]["summary"].delay_s > 0
    assert sum(reward for _, reward, _ in steps) == pytest.approx(-summary.person_delay_s * summary.people, rel=0.05)
    with pytest.raises(RunError, match=r"decides every 5 s, but this run every 1 s\. Add --set tick_s=5"):
        run(city, out=tmp_path / "fast", controller=Restless)


def test_a_batch_refuses_a_policy_for_another_tick_before_anything_runs(city, tmp_path, noir_sumo):
    (tmp_path / "slow.py").write_text("from noir_sumo.tools.envs import Policy\nclass Slow(Policy): pass")
    rivals = f"fixed,{tmp_path}/slow.py:Slow"
    done = noir_sumo("batch", city, "--controllers", rivals, "--seeds", "1-2", "--out", tmp_path / "batch")
    assert done.status == 2 and done.err.count("Add --set tick_s=5") == 1
    assert not (tmp_path / "batch/runs").exists()


def test_an_error_in_a_policy_is_placed_in_the_users_own_file(city, tmp_path):
    (tmp_path / "my_features.py").write_text("import numpy\ndef pairs(x):\n    return numpy.reshape(x, (999, 2))")
    (tmp_path / "paired.py").write_text(
        "from my_features import pairs\nfrom noir_sumo.tools.envs import Policy\n"
        "class Paired(Policy):\n    def act(self, observation, mask): return pairs(observation)"
    )
    with pytest.raises(RunError, match=r"cannot reshape .* \(my_features\.py, line 3\)"):
        run(city, out=tmp_path / "run", controller=f"{tmp_path}/paired.py:Paired", settings={"tick_s": 5})


def stubborn_summary(net, demand, seconds):
    """That of an episode in which the first phase is always asked for. Its vehicles are read only every 5 s."""
    routes = net.with_name("stubborn.rou.xml")
    routes.write_text(f"<routes>{demand}</routes>")
    trips = net.with_name("trips.xml")
    options = {"additional_sumo_cmd": f"--tripinfo-output {trips}", "settings": {"max_wait_s": 50}}
    with SumoEnvironment(net, routes, num_seconds=seconds, single_agent=True, **options) as made:
        made.reset(seed=1)
        while not made.step(0)[3]:
            pass
        return made.summary, [float(trip.get("waitingTime")) for trip in audit.read(trips)]


@pytest.mark.parametrize("depart_s", [1, 5])
def test_whoever_comes_between_two_decisions_waits_no_longer_than_allowed(tmp_path, depart_s):
    car = f'<trip id="car" depart="{depart_s}" departPos="-1" from="WC" to="CE"/>'
    summary, (waited_s,) = stubborn_summary(one_way_crossing(tmp_path, programs=OWN), car, 70)
    assert summary.safety_overrides == 1 and 44 <= waited_s <= 50


def test_vehicles_that_pass_on_green_call_for_no_other_light_of_their_lane(tmp_path):
    nodes = {"W": (-150, 0), "C": (0, 0, 'type="traffic_light"'), "E": (150, 0), "N": (0, 150)}
    summary, _ = stubborn_summary(
        network(tmp_path, nodes, ["WC", "CE", "CN"], programs=OWN), flows("WC CE", period_s=3), 120
    )
    assert summary.safety_overrides == 0 and summary.arrived > 20


def test_a_reward_tells_that_it_cannot_count_vehicles_which_sumo_removes(city, caplog):
    with env(city, sumo_options=["--max-depart-delay", "5"]) as made:
        made.reset(seed=1)
        assert "max-depart-delay" in caplog.text and "reward" in caplog.text


def test_a_picture_shows_the_lights_and_outlasts_the_episode(junction):
    played(junction, lambda *_: 0)
    picture = junction.render()
    green, red = (np.argwhere((picture == colour).all(axis=2)).mean(axis=0) for colour in ([0, 166, 81], [224, 32, 32]))
    assert picture.shape == (600, 800, 3) and green[0] < red[0] and red[1] < green[1]  # north is up, and west is left


def test_rewards_are_the_truth_whatever_the_sensors(city):
    """WC stays red, so its six cars queue up. The reward function works out what each name stands for."""
    names = ("queues", "waiting", "pressure", "density", "co2")
    rows = []

    def reward(agent, traffic):
        rows.append({name: choose_reward(name).function(agent, traffic) for name in names} | {"all": traffic})
        return 0.0

    settings = {"emissions": True, "sensors": "probes", "probe_share": 0}
    with env(city, reward=reward, observation=lambda _, seen: seen.density, settings=settings, end_s=35) as made:
        *_, (estimate, _, info) = played(made, lambda *_: 0)
        on = dict(zip((road.id for road in made.network.roads), rows[-1]["all"].vehicles, strict=True))
    assert on["WC"] == 6 and not np.allclose(estimate, rows[-1]["all"].vehicles, atol=0.5)
    assert rows[-1]["density"] == -sum(count**2 for count in on.values())
    assert rows[-1]["pressure"] == -(on["WC"] + on["NC"] - on["CS"] - on["CE"])
    assert -6 <= rows[-1]["queues"] <= -3
    assert rows[-2]["waiting"] - rows[-1]["waiting"] == pytest.approx(-5 * rows[-2]["queues"], abs=5)
    assert sum(row["co2"] for row in rows) == pytest.approx(-1000 * info["summary"].co2_kg, rel=0.05)


JUMPER = """<vehicle id="car" depart="0"><route edges="WC CE NC CS"/>
    <stop edge="CE" endPos="30" duration="1" jump="12"/></vehicle>"""
EMPTY_BUS = """<vType id="bus" vClass="bus"/>
    <vehicle id="bus" type="bus" line="l" depart="0"><route edges="WC CE"/></vehicle>
    <person id="late" depart="500"><ride from="WC" to="CE" lines="l"/></person>"""


@pytest.mark.parametrize("demand", [JUMPER, EMPTY_BUS], ids=["a car that leaves the road for a while", "an empty bus"])
def test_the_reward_counts_the_delay_that_the_summary_does(tmp_path, demand):
    phases = iter([0] * 5 + [1] * 7)
    with env(scenario(one_way_crossing(tmp_path, programs=OWN), demand, end=60)) as made:
        steps = played(made, lambda *_: next(phases))
    summary = steps[-1][2]["summary"]
    lost_s = (summary.person_delay_s or 0) * summary.people
    assert summary.delay_s > 10 and sum(reward for _, reward, _ in steps) == pytest.approx(-lost_s, abs=1)


def test_a_shut_meter_lets_nobody_in(town):
    with env(town, reward="queues") as made:
        released = [played(made, lambda *_, x=x: [0, 0, x])[-1][2]["summary"].released_per_step for x in (0, 5)]
    assert released[0] > 3 and released[1] == 0


def test_it_works_in_the_daemonic_workers_of_a_vector_wrapper(junction, city):
    expected = played(junction, lambda *_: 0, seed=7)
    both = gymnasium.vector.AsyncVectorEnv([lambda: junction], context="fork", daemon=True)
    both.reset(seed=7)
    started = psutil.Process(both.processes[0].pid).children(recursive=True)
    *_, (observations, rewards, *_) = [both.step([0]) for _ in range(6)]
    assert np.array_equal(observations[0], expected[6][0]) and rewards[0] == expected[6][1] < 0
    both.processes[0].kill()
    both.close(terminate=True)
    _, left = psutil.wait_procs(started, timeout=30)
    assert len(started) == 3 and [x for x in left if x.status() != "zombie"] == []


def test_a_crash_is_told_and_the_next_episode_works(junction):
    junction.reset(seed=1)
    (nursery,) = nurseries()
    (simulating,) = [x for child in nursery.children() if child.status() != "zombie" for x in child.children()]
    os.kill(simulating.pid, signal.SIGKILL)
    with pytest.raises(RunError, match="The simulation was killed"):
        junction.step(0)
    junction.reset(seed=1)
    with pytest.raises(RunError, match="action of 'C' is 2, but must be a whole number from 0 to 1"):
        junction.step(2)
    with pytest.raises(RunError, match="must hold one number for each"):
        junction.step([0, [1, 0]])
    assert junction.step(0)[4]["time_s"] == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"reward": "dealy"}, "Unknown reward 'dealy'. Did you mean 'delay'"),
        ({"observation": "queue"}, "Unknown observation 'queue'. Did you mean 'queues'"),
        ({"observation": lambda *_: [np.nan]}, "observation of 'C' at 0 s is not finite"),
        ({"settings": {"odrer": "cyclic"}}, "Unknown setting 'odrer'"),
        ({"render_mode": "human"}, "needs a display"),
        ({"end_s": "60"}, "end_s is '60', but must be a number of seconds"),
    ],
)
def test_bad_input_is_refused_at_once(city, arguments, words):
    with pytest.raises(InputError, match=words):
        env(city, **arguments)


def files_of(city):
    return {"net_file": city.with_suffix(".net.xml"), "route_file": city.with_suffix(".rou.xml"), "num_seconds": 48}


def test_sumo_environment_gives_sumo_rls_figures(city, tmp_path):
    """Each is worked out again from SUMO, as sumo-rl documents it. The lanes have no other signal before them."""
    made = SumoEnvironment(**files_of(city), out_csv_name=f"{tmp_path}/out", single_agent=True, yellow_time=4)
    lanes = ["NC_0", "WC_0"]
    sumo = made.sumo
    made.reset(seed=2)
    heads = []
    states = []
    before_s = 0.0
    is_truncated = False
    while not is_truncated:
        observation, reward, _, is_truncated, info = made.step(int(made.sim_step < 25))
        present = [sumo.lane.getLastStepVehicleIDs(lane) for lane in lanes]
        counts = [*map(len, present), *map(sumo.lane.getLastStepHaltingNumber, lanes)]
        waited_s = sum(sumo.vehicle.getAccumulatedWaitingTime(vehicle) for ids in present for vehicle in ids)
        assert observation[3:] == pytest.approx(np.array(counts) / np.tile([*map(sumo.lane.getLength, lanes)], 2) * 7.5)
        assert reward == pytest.approx((before_s - waited_s) / 100) and info["C_accumulated_waiting_time"] == waited_s
        assert info["system_mean_speed"] == pytest.approx(
            np.mean([*map(sumo.vehicle.getSpeed, sumo.vehicle.getIDList())])
        )
        before_s = waited_s
        heads.append(observation[:3].tolist())
        states.append(sumo.trafficlight.getRedYellowGreenState("C"))
    assert heads[:6] == [[1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 1, 1], [0, 1, 1], [1, 0, 0]] and before_s > 0
    assert states[1:3] == ["Gr", "rG"] and made.traffic_signals["C"].yellow_time == 4
    with pytest.raises(RunError, match="only the safety layer sets the lights"):
        sumo.trafficlight.setRedYellowGreenState("C", "GG")
    assert made.summary.status == "finished" and made.summary.end_s == 50
    made.save_csv(made.out_csv_name, 1)
    made.close()
    rows = table(tmp_path / f"out_conn{made.label}_ep1.csv")
    assert [float(row["step"]) for row in rows] == list(range(0, 55, 5)) and list(rows[0]) == list(info)


def test_a_policy_gets_nearly_sumo_rls_observation(city):
    theirs = SumoEnvironment(**files_of(city), single_agent=True)
    with env(city, observation="sumo-rl") as ours:
        theirs.reset(seed=3)
        ours.reset(seed=3)
        theirs.step(0)
        ours.step(0)  # sumo-rl counts a yellow before the first green too
        for action in (0, 1, 0, 1, 1, 0, 1, 0):
            assert ours.step(action)[0] == pytest.approx(theirs.step(action)[0], abs=0.07)
    theirs.close()


def test_sumo_rls_own_classes_and_pettingzoo_forms_work(town, tmp_path):
    class Speeds(sumo_rl.ObservationFunction):
        def __call__(self):
            return np.array([self.ts.sumo.lane.getLastStepMeanSpeed(lane) for lane in self.ts.lanes], np.float32)

        def observation_space(self):
            return gymnasium.spaces.Box(0, 30, (len(self.ts.lanes),))

    rewards = {"A": "queue", "B": lambda ts: ts.sumo.simulation.getTime()}
    arguments = files_of(town.with_name("city")) | {"additional_sumo_cmd": f"--tripinfo-output {tmp_path}/trips.xml"}
    made = sumo_rl.parallel_env(**arguments, observation_class=Speeds, reward_fn=rewards)
    made.reset(seed=1)
    while made.agents:
        observations, rewards, _, truncated, infos = made.step({"A": 1})
    made.close()
    assert observations["B"] in made.observation_space("B") and all(truncated.values())
    assert rewards == {"A": -infos["A"]["A_stopped"], "B": 50} and rewards["A"] < 0
    assert (tmp_path / "trips.xml").read_text().count("<tripinfo ") == 30


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"yellow_time": 2, "min_green": 3}, "(?s)yellow_time is 2, but the signal 'C' needs 3 s.*min_green is 3"),
        ({"reward_weights": [1], "delta_time": 0}, "(?s)no argument reward_weights.*delta_time is 0"),
        ({"settings": {"sensors": "loops"}}, "does not take the setting sensors"),
    ],
)
def test_sumo_environment_refuses_what_it_does_not_honour(city, arguments, words):
    with pytest.raises(InputError, match=words):
        SumoEnvironment(**files_of(city), **arguments)


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_the_window_shows_the_same_episode(junction, city, tmp_path, monkeypatch):
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
            monkeypatch.setenv("HOME", str(tmp_path))  # sumo-gui keeps its preferences there
            with env(city, render_mode="human", sumo_options=["--delay", "0", "--window-size", "320,260"]) as shown:
                shown.reset(seed=3)
                rewards = [shown.step(0)[1] for _ in range(4)]
                names = [child.name() for child in psutil.Process().children(recursive=True)]
        finally:
            server.terminate()
    assert "sumo-gui" in names and rewards == [reward for _, reward, _ in played(junction, lambda *_: 0)[1:5]]
