"""Stands in for the package sumo-rl 1.4.5: `from noir_sumo.tools.envs import sumo_rl`. See docs/sumo-rl.md."""

from noir_sumo.tools.envs.sumo_rl.sumo_environment import SumoEnvironment
from noir_sumo.tools.envs.sumo_rl.traffic_signal import DefaultObservationFunction, ObservationFunction, TrafficSignal
from noir_sumo.tools.envs.sumo_rl.zoo_forms import env, parallel_env

__all__ = [
    "DefaultObservationFunction",
    "ObservationFunction",
    "SumoEnvironment",
    "TrafficSignal",
    "env",
    "parallel_env",
]
