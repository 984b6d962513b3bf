"""The one estimator that every controller and the safety layer rely on, whatever the detectors.

The Markov chain of `ways.py` carries each vehicle that was seen at one junction to the next, and each kind of detector
corrects that where it can see. docs/sensors.md describes the method.
"""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.census import empty_census
from noir_sumo.controller.estimation.belief import PACKET, Belief, tidy
from noir_sumo.controller.estimation.blind import BlindLanes, BlindTuning
from noir_sumo.controller.estimation.checkpoints import ClaimTuning, build_checkpoints
from noir_sumo.controller.estimation.equipment import AT_LINE_M, Coverage, Detections, Equipment, Records
from noir_sumo.controller.estimation.health import Health, guarding_cameras, misses_few
from noir_sumo.controller.estimation.loop_evidence import take_switches
from noir_sumo.controller.estimation.motion import MotionTuning, cross, drive, see_lights
from noir_sumo.controller.estimation.probe_evidence import take_reports
from noir_sumo.controller.estimation.tally import count_up
from noir_sumo.controller.estimation.unseen import SOURCE, QueueTuning, follow_unseen
from noir_sumo.controller.estimation.view_evidence import OUTLOOK, take_sightings, take_turns
from noir_sumo.controller.estimation.ways import WAY, build_chain
from noir_sumo.controller.numerics.arrays import Bools, Letters, ints, offsets
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.refined.graph import build_graph, lights_near
from noir_sumo.controller.refined.tuning import Tuning
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network

_LONGEST_STEP_S = 1.0
"""A longer tick is gone through in several steps."""
_HEALTH_EVERY_S = 10.0
_FIRST_ROOM = 1024
"""Packets. The arrays grow when a third of them is in use."""
_PICTURES_TO_NOTICE = 12
"""Among so many pictures, two in a row are all but sure to show a vehicle."""
_PROBE_MARGIN_M = 15.0
"""This near a detector, a probe's report could put it on the wrong side."""


class Estimator:
    """Follows the traffic through the detections and the lights.

    Args:
        network: The roads, signals and meters.
        equipment: Where the detectors are.
        settings: The run's, for its tick and for how late cameras and probes report.
        constants: For tuning only, as in `Mpc`.
    """

    def __init__(
        self, network: Network, equipment: Equipment, settings: Settings, *, constants: Iterable[NamedTuple] = ()
    ) -> None:
        tuning = Tuning(settings.tick_s, (), constants)
        self._claim_tuning = tuning.of(ClaimTuning)
        self._motion_tuning = tuning.of(MotionTuning)
        self._queue_tuning = tuning.of(QueueTuning)
        self._equipment = equipment
        self._tick_s = tuning.tick_s
        self._steps = ceil(self._tick_s / _LONGEST_STEP_S - 1e-6)
        self._camera_age_s = age_s(settings.camera_delay_s, self._tick_s)
        self._probe_age_s = age_s(settings.probe_delay_s, self._tick_s)
        self._blind_tuning = tuning.of(BlindTuning)
        self._network = network
        self._blind: BlindLanes | None = None
        self._graph = build_graph(network)
        self._near = lights_near(network, self._graph)
        self.estimate = empty_census(self._graph)
        """Each `update` renews its arrays in place."""
        self.backlog = np.zeros(self._graph.edges)
        """(edges,) The queues that reach beyond the network's edge. It is renewed in the same way."""
        self._belief = self._first_belief(network)
        self._number_detectors()
        self._health = Health(network, equipment, self._camera_age_s)
        self._ticks = 0
        self._reports = 0
        self._widest = int(np.diff(self._graph.edge_lanes).max())
        self.is_stuck: Bools = np.zeros(len(equipment.loops) + len(equipment.views), np.bool_)
        """(loops + views,) Those that seem stuck, and are ignored."""
        self._rely_on_the_rest()
        self._guards = guarding_cameras(network, equipment, settings)
        self._misses_few = misses_few(settings)
        self.coverage = self._coverage()
        """Replaced whenever it may have changed."""

        self._tidy = fixed_types(tidy)
        self._see_lights = fixed_types(see_lights)
        self._drive = fixed_types(drive)
        self._cross = fixed_types(cross)
        self._take_switches = fixed_types(take_switches)
        self._take_sightings = fixed_types(take_sightings)
        self._take_turns = fixed_types(take_turns)
        self._take_reports = fixed_types(take_reports)
        self._follow_unseen = fixed_types(follow_unseen)
        self._count_up = fixed_types(count_up)

    def _first_belief(self, network: Network) -> Belief:
        lanes = self._graph.lanes
        places, ways = build_chain(network, self._graph)
        points, catchments = build_checkpoints(network, self._equipment, places)
        lit = np.flatnonzero(places["is_lit"][:lanes])
        self._sources = np.zeros(len(lit), SOURCE)
        self._sources["lane"] = lit
        self._sources["way"] = len(ways) + np.arange(len(lit))
        counters = [(lane, 0.0, 0.0, 0.0) for lane in lit]
        return Belief(
            packets=np.zeros(_FIRST_ROOM, PACKET),
            spare=np.zeros(_FIRST_ROOM, PACKET),
            used=np.zeros(2, np.int64),
            first=np.zeros(len(places) + 1, np.int64),
            scale=np.ones(_FIRST_ROOM),
            renumbered=np.zeros(_FIRST_ROOM, np.int64),
            places=places,
            ways=np.concatenate([ways, np.array(counters, WAY)], dtype=WAY),
            points=points,
            catchments=catchments,
            moves=self.estimate.moves,
            passed=np.zeros(len(network.links)),
            began=np.zeros(lanes),
            ended=np.zeros(lanes),
            books=np.zeros(self._graph.edges),
        )

    def _number_detectors(self) -> None:
        views = self._equipment.views
        self._point_of_loop = np.argsort(self._belief.points["detector"])[: len(self._equipment.loops)].copy()
        self._viewed = ints(span.place for view in views for span in view.spans)
        bounds = offsets(len(view.spans) for view in views)
        self._outlooks = np.zeros(len(views), OUTLOOK)
        self._outlooks["first"] = bounds[:-1]
        self._outlooks["end"] = bounds[1:]
        self._outlooks["is_camera"] = [view.is_camera for view in views]
        self._has_cameras = any(view.is_camera for view in views)
        self._has_areas = not all(view.is_camera for view in views)

    @property
    def may_be_unused(self) -> Bools:
        """(loops + views,) Those of `is_stuck` that would look the same if they worked and nobody drove there."""
        return self.is_stuck & ~self._health.is_shown_stuck

    def _coverage(self) -> Coverage:
        is_working = self._outlooks["is_working"] & ~self._health.is_suspect[len(self._equipment.loops) :]
        is_blind = self._belief.places["is_blind"][: self._graph.lanes].copy()
        return Coverage(
            is_blind=is_blind,
            is_trusted=np.append(is_working, False)[self._guards],
            is_sound=~is_blind & self._misses_few,
            noticed_within_s=self._camera_age_s + _PICTURES_TO_NOTICE * self._tick_s,
            has_buttons=self._equipment.has_buttons,
        )

    def update(self, detections: Detections, lights: Letters) -> None:
        """Move on by a tick, in which each link showed its letter of `lights`."""
        self._make_room(
            len(detections.switches)
            + len(detections.pictures)
            + len(detections.areas)
            + self._widest * len(detections.reports)
        )
        belief = self._belief
        belief.began.fill(0.0)
        belief.ended.fill(0.0)
        self._check_health(detections)
        is_late = self._camera_age_s > 0
        if self._has_cameras and is_late:
            self._see_pictures(detections, self._camera_age_s - self._tick_s)
            self._settle()
        step_s = self._tick_s / self._steps
        for left in reversed(range(self._steps)):
            self._see_lights(belief, lights, step_s)
            self._drive(belief, step_s, self._motion_tuning)
            self._settle()
            if self._equipment.loops:
                switches = detections.switches if self._steps == 1 else _within(detections.switches, left, step_s)
                self._take_switches(belief, switches, self._point_of_loop, step_s, self._claim_tuning)
            if not left:
                self._see_the_present(detections)
            self._follow_unseen(belief, self._sources, step_s, self._queue_tuning)
            self._settle()
        self._count_up(
            self.estimate,
            self.backlog,
            belief,
            self._graph,
            self._near,
            self._tick_s,
            self._camera_age_s,
            self._queue_tuning,
        )
        if self._blind is not None:
            self._blind.add_margins(self.estimate, belief.places, self._tick_s)

    def _see_the_present(self, detections: Detections) -> None:
        if self._has_cameras and self._camera_age_s == 0:
            self._see_pictures(detections, 0.0)
        if self._has_areas:
            self._see(detections.areas, False, 0.0)
        if self._equipment.has_probes:
            self._take_reports(self._belief, self._graph, detections.reports, self._reports, self._probe_age_s)
            self._reports = len(detections.reports)

    def _see_pictures(self, detections: Detections, ahead_s: float) -> None:
        if len(detections.turns):
            self._take_turns(self._belief, detections.turns, self._graph.link_from, ahead_s)
        self._see(detections.pictures, True, ahead_s)

    def _see(self, sightings: Records, of_cameras: bool, ahead_s: float) -> None:
        self._take_sightings(
            self._belief,
            self._outlooks,
            self._viewed,
            sightings.copy(),
            of_cameras,
            ahead_s,
            self._tick_s,
            self._graph.lane_edge,
            self._claim_tuning,
        )

    def _settle(self) -> None:
        self._cross(self._belief, self._motion_tuning)
        self._tidy(self._belief)

    def _make_room(self, coming: int) -> None:
        belief = self._belief
        needed = 3 * (int(belief.used[0]) + coming)
        if needed > len(belief.packets):
            size = 2 * needed
            packets = np.zeros(size, PACKET)
            packets[: len(belief.packets)] = belief.packets
            self._belief = belief._replace(
                packets=packets, spare=np.zeros(size, PACKET), scale=np.ones(size), renumbered=np.zeros(size, np.int64)
            )

    def _check_health(self, detections: Detections) -> None:
        self._health.note(detections, self._tick_s)
        self._ticks += 1
        is_starting = (self._ticks - 1) * self._tick_s <= self._camera_age_s + 1e-6
        if is_starting or self._ticks % ceil(_HEALTH_EVERY_S / self._tick_s) == 0:
            is_stuck = self._health.stuck(self._belief.points, detections.dark)
            if (is_stuck != self.is_stuck).any():
                self.is_stuck = is_stuck
                self._rely_on_the_rest()
                self._let_go()
            self.coverage = self._coverage()

    def _rely_on_the_rest(self) -> None:
        """Use the detectors that are not stuck. A loop is not needed within a view."""
        equipment = self._equipment
        places = self._belief.places
        points = self._belief.points
        is_used = ~self.is_stuck
        self._outlooks["is_working"] = is_used[len(equipment.loops) :]
        places["in_view"] = -1
        places["counted_m"] = np.inf
        places["is_blind"] = places["is_lit"] & (places["link"] < 0)
        spans = {}
        for number in np.flatnonzero(self._outlooks["is_working"]).tolist():
            view = equipment.views[number]
            places["is_blind"][list(view.lines)] = False
            for span in view.spans:
                spans[span.place] = span
                places["in_view"][span.place] = number
                places["counted_m"][span.place] = span.from_m - _PROBE_MARGIN_M
        for number, loop in enumerate(equipment.loops):
            around = spans.get(loop.place)
            is_used[number] &= around is None or not around.from_m - AT_LINE_M <= loop.start_m <= around.to_m
            if is_used[number] and loop.lines:
                places["is_blind"][list(loop.lines)] = False
                places["counted_m"][loop.place] = min(places["counted_m"][loop.place], loop.start_m - _PROBE_MARGIN_M)
                places["counted_m"][list(loop.stretch)] = -np.inf
        points["is_working"] = is_used[points["detector"]]
        if places["is_blind"].any() and self._blind is None:
            self._blind = BlindLanes(self._network, self._graph, self._belief, self._sources, self._blind_tuning)

    def _let_go(self) -> None:
        """Drop the vehicles that only a detector which is now ignored has shown."""
        belief = self._belief
        idle = ~belief.points["is_working"]
        belief.points["occupant"][idle] = -1
        belief.points["queue"][idle] = 0.0
        belief.points["is_covered"][idle] = False
        packets = belief.packets[: belief.used[0]]
        is_on_idle = np.append(idle, False)[packets["on_loop"]]
        is_out_of_view = (packets["sightings"] > 0) & (belief.places["in_view"][packets["place"]] < 0)
        packets["weight"][is_on_idle | is_out_of_view] = 0.0
        self._tidy(belief)


def age_s(delay_s: float, tick_s: float) -> float:
    """How old a reading is when it comes. Traffic is looked at once a tick, so this is the nearest whole ticks."""
    return int(delay_s / tick_s + 0.5) * tick_s


def _within(switches: Records, steps_left: int, step_s: float) -> Records:
    """The switches of one step of a tick, with their times from that step's end."""
    steps_ago = np.maximum(np.ceil(switches["ago_s"] / step_s - 1e-9) - 1, 0)
    found = switches[steps_ago == steps_left]
    found["ago_s"] -= steps_left * step_s
    return found
