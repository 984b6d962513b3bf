"""One signal as sumo-rl shows it to observation classes and reward functions."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from noir_sumo.bridge.episodes.lane_reports import Layout, Report
from noir_sumo.controller.numerics.arrays import Singles
from noir_sumo.networks.errors import InputError, suggestion
from noir_sumo.networks.network import Signal

_NO_VEHICLES = (0, 0.0)
_NO_QUEUE = (0, 0.0, 0.0)
_WAITING_UNIT_S = 100.0


class ObservationFunction:
    """The base of an `observation_class`."""

    def __init__(self, ts: "TrafficSignal") -> None:
        self.ts = ts

    def __call__(self) -> Any:
        """The signal's observation now."""
        raise NotImplementedError

    def observation_space(self) -> Any:
        """The space that holds every such observation."""
        raise NotImplementedError


class DefaultObservationFunction(ObservationFunction):
    """A 1 for the phase, whether it has lasted long enough, each lane's density, and each lane's queue."""

    def __call__(self) -> Singles:
        signal = self.ts
        head = [0.0] * signal.num_green_phases + [float(signal.has_had_min_green)]
        head[signal.green_phase] = 1.0
        return np.array(head + signal.get_lanes_density() + signal.get_lanes_queue(), np.float32)

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.ts.num_green_phases + 1 + 2 * len(self.ts.lanes),), np.float32)


def _less_waiting(signal: "TrafficSignal") -> float:
    before = signal.last_measure
    signal.last_measure = sum(signal.get_accumulated_waiting_time_per_lane()) / _WAITING_UNIT_S
    return before - signal.last_measure


class TrafficSignal:
    """It only reads. The environment hands it each moment's `report`, and the safety layer sets the lights."""

    MIN_GAP = 2.5
    """Metres between standing vehicles, for a lane's capacity."""
    reward_fns: ClassVar[dict[str, Callable[["TrafficSignal"], Any]]] = {
        "diff-waiting-time": _less_waiting,
        "average-speed": lambda signal: signal.get_average_speed(),
        "queue": lambda signal: -signal.get_total_queued(),
        "pressure": lambda signal: signal.get_pressure(),
    }
    time_to_act = True
    """All signals act at every step."""

    def __init__(self, env: Any, signal: Signal, layout: Layout, report: Report, reward_fn: Any) -> None:
        self.id = signal.sumo_id
        self.env = env
        self.sumo = env.sumo
        self.report = report
        self.delta_time = env.delta_time
        self.yellow_time = max(timing.yellow_s for timing in signal.timings)
        self.min_green = env.min_green
        self.max_green = env.max_green
        self.num_green_phases = len(signal.phases)
        self.green_phase = 0
        self.is_yellow = False
        self.time_since_last_phase_change = 0.0
        self.last_measure = 0.0
        self.last_reward: Any = None
        self.lanes = layout.incoming[self.id]
        self.out_lanes = layout.outgoing[self.id]
        self.lanes_length = {lane: layout.length_m[lane] for lane in self.lanes + self.out_lanes}
        self.reward_fn = reward_fn if callable(reward_fn) else self._named_reward(reward_fn)
        self.observation_fn = env.observation_class(self)
        self.observation_space = self.observation_fn.observation_space()
        self.action_space: spaces.Space[Any] = spaces.Discrete(self.num_green_phases)

    @classmethod
    def register_reward_fn(cls, fn: Callable[["TrafficSignal"], Any]) -> None:
        """Let `reward_fn` take this function by its name."""
        if fn.__name__ in cls.reward_fns:
            raise InputError(f"There is a reward named '{fn.__name__}' already.")
        cls.reward_fns[fn.__name__] = fn

    @property
    def has_had_min_green(self) -> bool:
        """Until then, a request for another phase is dropped."""
        return bool(self.time_since_last_phase_change >= self.yellow_time + self.min_green)

    def compute_observation(self) -> Any:
        """What its `observation_class` gives now."""
        return self.observation_fn()

    def compute_reward(self) -> Any:
        """What its `reward_fn` gives now."""
        self.last_reward = self.reward_fn(self)
        return self.last_reward

    def get_lanes_density(self) -> list[float]:
        """For each incoming lane, its vehicles over those that fit, up to 1."""
        return [self._share(lane, self._count(lane)) for lane in self.lanes]

    def get_out_lanes_density(self) -> list[float]:
        """The same for each outgoing lane."""
        return [self._share(lane, self._count(lane)) for lane in self.out_lanes]

    def get_lanes_queue(self) -> list[float]:
        """For each incoming lane, its standing vehicles over those that fit, up to 1."""
        return [self._share(lane, self.report.queues.get(lane, _NO_QUEUE)[0]) for lane in self.lanes]

    def get_total_queued(self) -> int:
        """The vehicles that stand on the incoming lanes."""
        return sum(self.report.queues.get(lane, _NO_QUEUE)[0] for lane in self.lanes)

    def get_accumulated_waiting_time_per_lane(self) -> list[float]:
        """For each incoming lane, the seconds that its vehicles have waited there."""
        return [self.report.queues.get(lane, _NO_QUEUE)[1] for lane in self.lanes]

    def get_average_speed(self) -> float:
        """The mean of speed over allowed speed on the incoming lanes, or 1 if they are empty."""
        vehicles = sum(map(self._count, self.lanes))
        return sum(self.report.queues.get(lane, _NO_QUEUE)[2] for lane in self.lanes) / vehicles if vehicles else 1.0

    def get_pressure(self) -> int:
        """The vehicles on the outgoing lanes, less those on the incoming ones."""
        return sum(map(self._count, self.out_lanes)) - sum(map(self._count, self.lanes))

    def _count(self, lane: str) -> int:
        return self.report.counts.get(lane, _NO_VEHICLES)[0]

    def _share(self, lane: str, vehicles: int) -> float:
        if not vehicles:
            return 0.0
        return min(vehicles * (self.MIN_GAP + self.report.counts[lane][1]) / self.lanes_length[lane], 1.0)

    def _named_reward(self, name: object) -> Callable[["TrafficSignal"], Any]:
        if not isinstance(name, str) or name not in self.reward_fns:
            hint = suggestion(str(name), self.reward_fns)
            known = ", ".join(self.reward_fns)
            raise InputError(f"Unknown reward_fn {name!r}.{hint} Choose from {known}, or give a function.")
        return self.reward_fns[name]
