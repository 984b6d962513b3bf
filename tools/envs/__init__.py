"""Environments for reinforcement learning. They need the extra `rl`, and each name is loaded only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noir_sumo.tools.envs.gym_env import env
    from noir_sumo.tools.envs.policy import Policy
    from noir_sumo.tools.envs.sumo_rl import SumoEnvironment
    from noir_sumo.tools.envs.zoo_env import parallel_env

__all__ = ["Policy", "SumoEnvironment", "env", "parallel_env"]

_MODULES = {"Policy": "policy", "SumoEnvironment": "sumo_rl", "env": "gym_env", "parallel_env": "zoo_env"}


def __getattr__(name: str) -> Any:
    if name not in (*_MODULES, "sumo_rl"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        module = import_module(f"{__name__}.{_MODULES.get(name, name)}")
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "pettingzoo"):
            raise
        raise ImportError(f"{name} needs {error.name}. In noir-sumo's folder, run: pip install -e '.[rl]'") from None
    return getattr(module, name) if name in _MODULES else module
