"""Passes a user's TraCI call on to SUMO, unless it would go round the safety layer or the clock."""

import pickle
from collections.abc import Mapping, Sequence
from typing import Any

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.networks.errors import RunError

_MOVING_THE_CLOCK = ("step", "executeMove", "loadState", "load", "close", "start")


def relay(sumo: Sumo, domain: str, method: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """What `traci.DOMAIN.METHOD` returns. Raises RunError if it fails, which the run survives."""
    name = f"sumo.{domain}.{method}"
    if domain == "trafficlight" and not method.startswith("get"):
        raise RunError(f"{name} is refused: only the safety layer sets the lights. Ask for a phase with step().")
    if method in _MOVING_THE_CLOCK or "ubscri" in method:
        raise RunError(f"{name} is refused: the environment steps SUMO, and keeps its subscriptions to itself.")
    try:
        with AwaitingSumo(), sumo.printing:
            result = getattr(getattr(sumo.api, domain), method)(*arguments, **keywords)
    except Exception as error:
        raise RunError(f"{name} failed: {error}") from None
    try:
        pickle.dumps(result)
    except (TypeError, pickle.PicklingError):
        raise RunError(f"{name} returns an object of libsumo's, which cannot leave the simulation's process.") from None
    return result
