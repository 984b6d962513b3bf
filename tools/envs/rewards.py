"""The rewards that have names. They come from the truth, since a learner needs them only while it trains."""

from collections.abc import Callable
from typing import NamedTuple

from noir_sumo.bridge.episodes.road_traffic import RoadTraffic
from noir_sumo.networks.errors import InputError, suggestion
from noir_sumo.tools.envs.agents import Agent

RewardFunction = Callable[[Agent, RoadTraffic], float]
DEFAULT_REWARD = "delay"


class Reward(NamedTuple):
    """A function, and what must be measured for it, as `TrafficGauge` takes that."""

    function: RewardFunction
    measures: tuple[str, ...] = ()


def _delay(agent: Agent, traffic: RoadTraffic) -> float:
    on_foot_s = 0.0 if agent.signal is None else traffic.pedestrian_delay_s[agent.signal]
    return -float(traffic.delay_s[agent.roads].sum() + on_foot_s)


def _queues(agent: Agent, traffic: RoadTraffic) -> float:
    return -float(traffic.halted[agent.roads].sum() + traffic.backlog[agent.roads].sum())


def _waiting(agent: Agent, traffic: RoadTraffic) -> float:
    return -float(traffic.waiting_s[agent.roads].sum())


def _pressure(agent: Agent, traffic: RoadTraffic) -> float:
    return -abs(float(traffic.vehicles[agent.roads_in].sum() - traffic.vehicles[agent.roads_out].sum()))


def _co2(agent: Agent, traffic: RoadTraffic) -> float:
    return -float(traffic.co2_g[agent.roads].sum())


def _density(agent: Agent, traffic: RoadTraffic) -> float:
    """The paper's Σρ². A meter's storage is none of its roads."""
    roads = [road for road in agent.roads if agent.meter is None or road not in agent.roads_in]
    return -float((traffic.vehicles[roads] ** 2).sum())


_NAMED = {
    "delay": Reward(_delay, ("delays",)),
    "queues": Reward(_queues, ("queues",)),
    "waiting": Reward(_waiting, ("queues",)),
    "pressure": Reward(_pressure),
    "co2": Reward(_co2),
    "density": Reward(_density),
}


def choose_reward(reward: str | RewardFunction) -> Reward:
    """That of this name, or the user's own function with all the measures."""
    if callable(reward):
        return Reward(reward, ("delays", "queues"))
    if not isinstance(reward, str) or reward not in _NAMED:
        hint = suggestion(str(reward), _NAMED)
        raise InputError(f"Unknown reward '{reward}'.{hint} Choose from {', '.join(_NAMED)}, or give a function.")
    return _NAMED[reward]
