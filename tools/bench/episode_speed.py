"""`python -m noir_sumo.tools.bench.episode_speed`: our environments beside sumo-rl's, which must be installed."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter, thread_time
from typing import Any, NamedTuple

import numpy as np
import typer

from noir_sumo.networks.sumo.binaries import sumo_variables
from noir_sumo.networks.sumo.sumocfg import read_config
from noir_sumo.tools import envs
from noir_sumo.tools.cli.terminal import print_table

_RIVAL = "sumo-rl on libsumo"
_SLOW_RIVAL = "sumo-rl on TraCI"
_FIRST_SEED = 11


class Cost(NamedTuple):
    """Seconds for one episode, its reset included."""

    wall_s: float
    cpu_s: float
    """Of all processes."""
    sumo_s: float
    """The CPU time within SUMO's own steps, where that is measured."""


def _maker(contender: str, scenario: Path, yellow_s: int | None) -> Callable[[], Any]:
    if contender == "parallel_env":
        make = envs.parallel_env
        return lambda: make(scenario)
    config = read_config(scenario)
    arguments = {
        "net_file": str(config.net_file),
        "route_file": ",".join(map(str, config.inputs["route-files"])),
        "begin_time": int(config.begin_s),
        "num_seconds": int((config.end_s or config.begin_s + 3600) - config.begin_s),
        "sumo_warnings": False,
        **({} if yellow_s is None else {"yellow_time": yellow_s}),
    }
    os.environ.update(sumo_variables())
    if contender == _RIVAL:
        os.environ["LIBSUMO_AS_TRACI"] = "1"
    module = import_module("noir_sumo.tools.envs.sumo_rl" if contender == "SumoEnvironment" else "sumo_rl")
    return lambda: module.SumoEnvironment(**arguments)


def _play(made: Any, seed: int) -> None:
    """One episode of random actions."""
    is_parallel = hasattr(made, "possible_agents")
    names = made.possible_agents if is_parallel else made.ts_ids
    counts = [(made.action_space if is_parallel else made.action_spaces)(name).n for name in names]
    random = np.random.default_rng(seed)
    made.reset(seed=seed)
    is_over = False
    while not is_over:
        result = made.step(dict(zip(names, random.integers(counts).tolist(), strict=True)))
        is_over = not made.agents if is_parallel else result[2]["__all__"]


def _measure(contender: str, scenario: Path, yellow_s: int | None, episodes: int) -> Cost:
    """A process's CPU time is known only once it has ended. So a life with no episode is taken from one with them."""
    make = _maker(contender, scenario, yellow_s)
    stepping_s = _time_steps() if contender == _RIVAL else [0.0]
    lives_s = []
    for count in (0, episodes):
        before_s = sum(os.times()[:4])
        made = make()
        made.reset(seed=_FIRST_SEED)
        started = perf_counter()
        for episode in range(count):
            _play(made, _FIRST_SEED + episode)
        wall_s = perf_counter() - started
        made.close()
        lives_s.append(sum(os.times()[:4]) - before_s)
    return Cost(wall_s / episodes, (lives_s[1] - lives_s[0]) / episodes, stepping_s[0] / episodes)


def _time_steps() -> list[float]:
    """From now on, the list's one item adds up the time in the steps that sumo-rl has libsumo make."""
    library: Any = import_module("sumo_rl.environment.env").traci
    step = library.simulationStep
    total_s = [0.0]

    def timed() -> None:
        started = thread_time()
        step()
        total_s[0] += thread_time() - started

    library.simulationStep = timed
    return total_s


def main(
    scenario: Path, episodes: int = 3, repeats: int = 3, yellow_s: int | None = None, with_traci: bool = False
) -> None:
    """Time episodes of a .sumocfg with random actions every 5 s, each contender in turn, and give the medians."""
    if find_spec("sumo_rl") is None:
        raise SystemExit("This needs the rival: pip install sumo-rl")
    costs: dict[str, list[Cost]] = {name: [] for name in (_RIVAL, "SumoEnvironment", "parallel_env")}
    if with_traci:
        costs[_SLOW_RIVAL] = []
    for _ in range(repeats):
        for name, found in costs.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                found.append(process.submit(_measure, name, scenario, yellow_s, episodes).result())
    typical = {name: Cost(*map(median, zip(*found, strict=True))) for name, found in costs.items()}
    rival = typical[_RIVAL]
    rows = [
        [name, *(f"{x:.2f}" for x in (own.wall_s, rival.wall_s / own.wall_s, own.cpu_s, rival.cpu_s / own.cpu_s))]
        for name, own in typical.items()
    ]
    print_table(["Episode", "Wall (s)", "Times as fast", "CPU (s)", "Times as fast"], rows)
    print(f"SUMO's own steps take {rival.sumo_s:.2f} s of the CPU time of {_RIVAL}.")


if __name__ == "__main__":
    typer.run(main)
