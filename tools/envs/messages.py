"""What passes between the learner's process and that of an episode."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from noir_sumo.bridge.episodes.lane_reports import Layout
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network
from noir_sumo.tools.envs.features import Features


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """What an episode is to run, and to report after each step."""

    job: Mapping[str, Any]
    """The fields of a `Job`."""
    features: Features | None = None
    """Makes `Moment.seen`."""
    sends_observation: bool = False
    """Whether that is the whole `Observation`."""
    measures: tuple[str, ...] | None = None
    """As `TrafficGauge` takes them, if `Moment.truth` is to be a `RoadTraffic`."""
    reported_signals: tuple[str, ...] | None = None
    """If it is to be a `Report`, the signals whose lanes that covers. With none, it covers all that are driven."""
    shows_log: bool = False
    """Whether what SUMO printed goes to standard error at the end."""


class Signals(NamedTuple):
    """The fields of an `Observation` that tell what the signals may do next."""

    phases: list[int]
    phase_age_s: list[float]
    free_in_s: list[float]
    programs: list[int]

    @classmethod
    def of(cls, observation: Observation) -> "Signals":
        """As lists, which travel faster than small arrays."""
        return cls(
            phases=observation.phases.tolist(),
            phase_age_s=observation.phase_age_s.tolist(),
            free_in_s=observation.free_in_s.tolist(),
            programs=observation.programs.tolist(),
        )


class Moment(NamedTuple):
    """Where an episode stands."""

    time_s: float
    signals: Signals
    seen: Any
    truth: Any
    is_over: bool
    is_empty: bool
    """Whether it is over because no traffic is left."""


class Survey(NamedTuple):
    """What is known of a scenario once it has started."""

    network: Network
    settings: Settings
    layout: Layout | None
    first: Moment
