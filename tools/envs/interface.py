"""What agents see, and what their actions mean. Training and a `Policy` both go through this, so they cannot differ."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from operator import index as whole_number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noir_sumo.controller.numerics.arrays import Singles, offsets
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.releases import meter_capacity
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import InputError, RunError, suggestion
from noir_sumo.networks.network import Network
from noir_sumo.tools.envs.agents import METER_SHARES, Agent, find_agents
from noir_sumo.tools.envs.features import READY_AFTER_S, Features
from noir_sumo.tools.envs.messages import Signals
from noir_sumo.tools.envs.observations import SUMO_RL, named_features

ObservationFunction = Callable[[Agent, Observation], ArrayLike]
Mask = NDArray[np.int8]
DEFAULT_TICK_S = 5.0


class Interface:
    """That of all agents of one run. Its lists follow `agents`."""

    def __init__(
        self, network: Network, settings: Settings, observation: str | ObservationFunction, *, padded: bool
    ) -> None:
        self.agents = find_agents(network, settings)
        if not self.agents:
            raise InputError("The scenario has no signal or meter to drive. `noir-sumo inspect` tells why.")
        most = max(agent.actions for agent in self.agents)
        self.actions = [most if padded else agent.actions for agent in self.agents]
        """How many each has."""
        self.features: Features | None = None
        """None where the observation is a function."""
        self._function = observation if callable(observation) else None
        self._sizes: list[int] = []
        if self._function is None:
            blocks = named_features(str(observation), network, self.agents, padded=padded)
            self.features = Features([feature for block in blocks for feature in block], network)
            self._slices = [slice(*ends) for ends in pairwise(offsets(map(len, blocks)).tolist())]
        self._network = network
        self._settings = settings
        self._padded = padded
        self._drops_early = observation == SUMO_RL
        self._capacity = meter_capacity(network, settings.step_s).tolist()
        self._index = {agent.id: number for number, agent in enumerate(self.agents)}
        self._masks: dict[tuple[int, int, int, bool], list[int]] = {}

    def observe(self, seen: Any) -> list[Singles]:
        """Each agent's observation, from the values of `features`, or from an `Observation` if there are none."""
        if self._function is None:
            return [seen[part] for part in self._slices]
        found = [np.array(self._function(agent, seen), np.float32).ravel() for agent in self.agents]
        self._sizes = self._sizes or [len(values) for values in found]
        for agent, values, size in zip(self.agents, found, self._sizes, strict=True):
            if len(values) != size:
                raise RunError(f"The observation of '{agent.id}' has {len(values)} numbers, but had {size} at first.")
            if not np.isfinite(values).all():
                raise RunError(f"The observation of '{agent.id}' at {seen.time_s:g} s is not finite: {values}.")
        return [np.pad(values, (0, max(self._sizes) - len(values))) for values in found] if self._padded else found

    def masks(self, signals: Signals) -> list[Mask]:
        """For each agent, a 1 for each action that would take effect before the next decision."""
        return [np.array(self._allowed(number, signals), np.int8) for number in range(len(self.agents))]

    def by_agent(self, actions: object) -> list[Any]:
        """The actions of a mapping by id, with None for an agent that has none."""
        if not isinstance(actions, Mapping):
            raise RunError(f"The actions must be a dict by agent, not a {type(actions).__name__}.")
        for name in actions.keys() - self._index.keys():
            raise RunError(f"There is no agent '{name}'.{suggestion(str(name), self._index)}")
        return [actions.get(name) for name in self._index]

    def joint(self, action: object) -> list[Any]:
        """The actions of a sequence with one for each agent, or of a number if there is only one."""
        actions: list[Any] = np.ravel(np.asarray(action, object)).tolist()
        if len(actions) != len(self.agents) or None in actions:
            raise RunError(f"The action is {action!r}, but must hold one number for each of {len(self.agents)} agents.")
        return actions

    def request(self, actions: Sequence[Any], signals: Signals) -> tuple[list[int], list[float] | None]:
        """The phases and the releases to ask for. A signal with no action in its mask holds, and a meter opens."""
        phases = list(signals.phases)
        releases = []
        for number, (agent, given) in enumerate(zip(self.agents, actions, strict=True)):
            action = None if given is None else checked_action(agent.id, given, self.actions[number])
            if action is not None and not self._allowed(number, signals)[action]:
                action = None
            if agent.meter is not None:
                releases.append(METER_SHARES[action or 0] * self._capacity[agent.meter])
            elif action is not None:
                phases[number] = action
        return phases, releases or None

    def _allowed(self, number: int, signals: Signals) -> list[int]:
        agent = self.agents[number]
        if agent.signal is None:
            return [int(action < agent.actions) for action in range(self.actions[number])]
        is_free = signals.free_in_s[number] < self._settings.tick_s - 1e-6
        if self._drops_early:
            is_free = signals.free_in_s[number] == 0 and signals.phase_age_s[number] >= READY_AFTER_S
        key = (number, signals.programs[number], signals.phases[number], is_free)
        if key not in self._masks:
            self._masks[key] = self._reachable(*key)
        return self._masks[key]

    def _reachable(self, signal: int, program: int, phase: int, is_free: bool) -> list[int]:
        phases = self._network.signals[signal].under(program).phases
        offered = [number for number, other in enumerate(phases) if other.following]
        onward = phases[phase].following if self._settings.order == "cyclic" else offered
        return [int(action == phase or (is_free and action in onward)) for action in range(self.actions[signal])]


def checked_action(agent: str, given: Any, count: int) -> int:
    """The action as a number. Raises RunError unless it is a whole one below `count`."""
    try:
        action = whole_number(given)
    except TypeError:
        action = -1
    if not 0 <= action < count:
        raise RunError(f"The action of '{agent}' is {given!r}, but must be a whole number from 0 to {count - 1}.")
    return action


def joint_mask(masks: Sequence[Mask]) -> Mask | tuple[Mask, ...]:
    """The masks as `action_space.sample` takes them where one learner drives all agents."""
    return masks[0] if len(masks) == 1 else tuple(masks)
