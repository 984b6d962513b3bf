"""The arguments of sumo-rl that cannot be honoured, each with the way out."""

from collections.abc import Iterator, Mapping
from numbers import Integral, Real

from noir_sumo.networks.network import Network

_NOT_SETTABLE = {
    "tick_s": "Give delta_time",
    "sensors": "sumo-rl's observations read SUMO itself. For detectors, use noir_sumo.tools.envs.env",
}


def argument_problems(
    numbers: Mapping[str, object], sumo_seed: object, settings: Mapping[str, object], unknown: Mapping[str, object]
) -> Iterator[str]:
    """What is wrong whatever the scenario. `numbers` holds the arguments that are seconds."""
    for name in unknown:
        yield f"SumoEnvironment has no argument {name}. It takes those of sumo-rl 1.4.5, and settings."
    for name, value in numbers.items():
        is_length = name in ("num_seconds", "delta_time")
        if not isinstance(value, Real) or not 0 <= float(value) < float("inf") or (is_length and not value):
            yield f"{name} is {value!r}, but must be a number of seconds{' above 0' * is_length}."
    if sumo_seed != "random" and not isinstance(sumo_seed, Integral):
        yield f"sumo_seed is {sumo_seed!r}, but must be a whole number or 'random'."
    for key in sorted(settings.keys() & _NOT_SETTABLE.keys()):
        yield f"SumoEnvironment does not take the setting {key}. {_NOT_SETTABLE[key]}."


def timing_problems(network: Network, yellow_time: float | None, min_green: float) -> Iterator[str]:
    """The times that are shorter than a signal's own program allows."""
    yellow_s, at_yellow = max((timing.yellow_s, signal.id) for signal in network.signals for timing in signal.timings)
    green_s, at_green = max((timing.green_s, signal.id) for signal in network.signals for timing in signal.timings)
    if yellow_time is not None and yellow_time < yellow_s:
        yield (
            f"yellow_time is {yellow_time:g}, but the signal '{at_yellow}' needs {yellow_s:g} s, and no yellow is cut "
            "short. Give at least that, or leave it out for each signal's own."
        )
    if min_green < green_s:
        yield f"min_green is {min_green:g}, but the signal '{at_green}' needs {green_s:g} s. Give at least that."
