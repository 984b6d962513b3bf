"""What a controller sees, and what it may ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, Letters
from noir_sumo.networks.modes import DEFAULT_PEOPLE

FORWARD, RIGHT, LEFT, ENDED, BEGAN = range(5)
"""The columns of `Elements.moves`."""


@dataclass(frozen=True, slots=True)
class Elements:
    """Readings on the short pieces of lane that `Graph` numbers. Not part of the public surface."""

    counts: Floats
    """(elements,) Vehicles whose front is on each."""
    halted: Floats
    """(elements,) Those of them that stand."""
    speeds: Floats
    """(elements,) The speeds of the others, added up, in m/s."""
    setbacks: Floats
    """(elements,) How far those others are behind its middle, added up, in lengths of the element. An estimate
    knows no better than 0."""
    moves: Floats
    """(elements, 5) Vehicles since the start that left each one in each way, or began their trip on it."""
    advanced: Floats
    """(lanes,) Borders between elements that vehicles passed in the last tick."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PriorityReport:
    """What a bus, a tram or an emergency vehicle tells the signals, under every kind of sensor."""

    vehicle: str
    """Its name, by which it can be followed from tick to tick."""
    mode: str
    """`bus`, `tram` or `emergency`."""
    people: float
    """Those in it."""
    lane: int
    """Index into `Network.lanes`. Inside a junction, it is at the start of the lane that it is entering."""
    position_m: float
    """Of its front, from the start of that lane."""
    speed_m_per_s: float
    """Its speed."""
    link: int
    """Its movement at the next driven light, as an index into `Network.links`, or -1 if it will meet none."""
    distance_m: float
    """To that link's stop line; infinite if there is none."""
    stop: str
    """The stop that it is at, or its next one before that light; empty if there is none."""
    stop_distance_m: float
    """To that stop; infinite if there is none."""
    is_boarding: bool
    """Whether it stands at that stop."""
    has_entered: bool = True
    """False while it is due, but finds no room on its first road. It then reports from the start of that."""


class Travellers(NamedTuple):
    """The people on the road, as three fields of `Observation` give them. Not part of the public surface."""

    lane_people: Floats
    waiting: Floats
    reports: tuple[PriorityReport, ...]


@dataclass(frozen=True, slots=True)
class Observation:
    """The readings at one tick. Arrays follow the order of the network's tuples; copy what you keep.

    Where decisions are several ticks apart, `began`, `ended` and `passed` count all of those ticks.
    """

    time_s: float
    """The scenario's clock."""
    density: Floats
    """(roads,) ρ: vehicles on each road. One inside a junction counts for the road that it is entering."""
    backlog: Floats
    """(roads,) Vehicles that are due to start on each road but find no room. No detector sees them: with real
    sensors, this is the part of an estimated queue that does not fit on the roads."""
    began: Floats
    """(roads,) Trips that began on each road in the last tick."""
    ended: Floats
    """(roads,) Trips that ended there."""
    lane_vehicles: Floats
    """(lanes,) Vehicles on each lane."""
    lane_halted: Floats
    """(lanes,) Those of them that stand, which is under 1 m/s."""
    crossings: Floats
    """(links,) Another name for `passed`. Everywhere else, a crossing is for pedestrians."""
    lights: Letters
    """(links,) The letter that each link showed in the last tick, as `ord("G")`; 0 where it has no driven light."""
    waited_s: Floats
    """(links,) How long someone may have been waiting for each link's green."""
    pedestrian_waited_s: Floats
    """(crossings,) The same for each signal's crossings in turn."""
    phases: Ints
    """(signals,) The phase that each signal shows, or is changing to."""
    phase_age_s: Floats
    """(signals,) How long it has shown it; negative during the transition."""
    can_change: Bools
    """(signals,) Whether a request for another phase would take effect now."""
    meter_queues: Floats
    """(meters,) Vehicles before each meter, those that wait to enter the network included."""
    elements: Elements
    """Counts and speeds on each 7.5 m of lane, for the bundled controllers. Its layout may change in any release."""
    programs: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """(signals,) Which of its time-of-day programs each runs, as `Network.under` takes it. The first, if not given."""
    free_in_s: Floats = field(default_factory=lambda: np.zeros(0))
    """(signals,) How long until each can change: 0 if it can now, and infinite while SUMO runs it."""
    lane_people: Floats = field(default_factory=lambda: np.zeros(0))
    """(lanes,) People in the vehicles on each lane. Only ideal sensors see into one that does not report."""
    reports: tuple[PriorityReport, ...] = ()
    """One from each bus, tram and emergency vehicle that is on the road, or waits for room to enter."""
    pedestrians_waiting: Floats = field(default_factory=lambda: np.zeros(0))
    """(crossings,) People who stand at each. A push button gives no count, but 1 once it is pressed."""
    pedestrian_lights: Letters = field(default_factory=lambda: np.zeros(0, np.uint8))
    """(crossings,) The letter that each showed in the last tick."""

    def __post_init__(self) -> None:
        if len(self.lane_people) != len(self.lane_vehicles):
            object.__setattr__(self, "lane_people", self.lane_vehicles * DEFAULT_PEOPLE["car"])
        if len(self.pedestrians_waiting) != len(self.pedestrian_waited_s):
            object.__setattr__(self, "pedestrians_waiting", np.sign(self.pedestrian_waited_s))
        if len(self.pedestrian_lights) != len(self.pedestrian_waited_s):
            object.__setattr__(self, "pedestrian_lights", np.zeros(len(self.pedestrian_waited_s), np.uint8))
        if len(self.programs) == 0:
            object.__setattr__(self, "programs", np.zeros(len(self.phases), np.int64))
        if len(self.free_in_s) == 0:
            object.__setattr__(self, "free_in_s", np.where(self.can_change, 0.0, np.inf))

    @property
    def passed(self) -> Floats:
        """(links,) Vehicles that passed each link's stop line in the last tick."""
        return self.crossings


def blank_observation(time_s: float, density: Floats, **readings: Any) -> Observation:
    """An observation from a plant with few sensors. The readings that it does not give are empty."""
    nothing = np.zeros(0)
    blank: dict[str, Any] = {item.name: nothing for item in fields(Observation)}
    blank |= {"time_s": time_s, "density": density, "elements": Elements(*[nothing] * 6), "reports": ()}
    return Observation(**blank | readings)


@dataclass(frozen=True, slots=True)
class Action:
    """A request. It stands until the next one replaces it, and only the safety layer turns it into lights."""

    phases: Sequence[int] | Ints | None = None
    """(signals,) The index of the phase wanted at each signal."""
    releases: Sequence[float] | Floats | None = None
    """(meters,) u: vehicles for each meter to release in a step of Δt. `math.inf` holds one open."""
    held: Sequence[bool] | Bools | None = None
    """(links,) True for each link that is to stay red, also while the rest of its phase is green."""


class Controller(Protocol):
    """A class that is called with `(network, settings)` once, and then asked every `tick_s`."""

    def decide(self, observation: Observation) -> Action | None:
        """The new request, or None to let the last one stand.

        Args:
            observation: What the sensors and the signals report at this tick.
        """


@runtime_checkable
class Reporter(Protocol):
    """A bundled controller that has something to tell the reader of its results."""

    @property
    def events(self) -> Mapping[str, list[float]]:
        """For each kind of event, the times at which it happened."""
