"""The detectors of a street, with their faults. They are the only way from the truth to the estimator."""

from collections import deque

import numpy as np

from noir_sumo.bridge.sensing.induction import InductionLoops
from noir_sumo.bridge.sensing.sightings import Probes, TurnCounts, Views
from noir_sumo.bridge.truth import Traffic, no_states
from noir_sumo.controller.estimation.equipment import REPORT, SIGHTING, SWITCH, Detections, Equipment, Records
from noir_sumo.controller.estimation.estimator import age_s
from noir_sumo.controller.estimation.ways import place_lengths_m
from noir_sumo.controller.numerics.arrays import Ints, floats, ints
from noir_sumo.controller.refined.graph import build_graph
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Roadside:
    """Turns the true traffic into `Detections`."""

    def __init__(self, network: Network, equipment: Equipment, settings: Settings, seed: int) -> None:
        self._equipment = equipment
        tick_s = float(settings.tick_s)
        place_m = floats(place_lengths_m(network))
        loop_faults = settings.loop_misses, settings.loop_false_calls
        camera_faults = settings.camera_misses, settings.camera_false_calls
        graph = build_graph(network)
        self._loops = InductionLoops(equipment.loops, graph, place_m, loop_faults, tick_s)
        self._cameras = Views(equipment.views, True, len(place_m), camera_faults)
        self._areas = Views(equipment.views, False, len(place_m), (0.0, 0.0))
        self._probes = Probes(settings.probe_share, settings.probe_noise_m, graph)
        stuck = stuck_detectors(equipment, settings.failed_detectors, seed)
        self._stuck_loops = stuck[: len(equipment.loops)]
        self._stuck_views = stuck[len(equipment.loops) :]
        working = [view for view, how in zip(equipment.views, self._stuck_views, strict=True) if not how]
        self.cameras = [view for view in working if view.is_camera]
        """Those that work."""
        roads = {network.lanes[view.lines[0]].road for view in self.cameras}
        self._turns = TurnCounts(network, roads, camera_faults, seed)

        self._dark = ints(n for n, view in enumerate(equipment.views) if view.is_camera and self._stuck_views[n] < 0)
        self._no_switches = np.zeros(0, SWITCH)
        self._no_reports = np.zeros(0, REPORT)
        no_picture = np.zeros(0, SIGHTING), np.zeros(0, np.int64)
        self._pictures = deque([no_picture] * round(age_s(settings.camera_delay_s, tick_s) / tick_s))
        self._reports: deque[Records] = deque(
            [self._no_reports] * round(age_s(settings.probe_delay_s, tick_s) / tick_s)
        )
        self._before = no_states()
        self._tick = 0

    def detect(self, traffic: Traffic) -> Detections:
        """What reaches the cabinet at this tick."""
        equipment = self._equipment
        states = traffic.states
        assert states is not None  # the tracker of a run with detectors has it
        self._tick += 1
        switches = self._loops.read(self._before, states, self._stuck_loops) if equipment.loops else self._no_switches
        self._before = states
        turns = self._turns.read(traffic.census.passed, self._tick)
        self._pictures.append((self._cameras.read(states, self._stuck_views, self._tick), turns))
        self._reports.append(self._probes.read(states, self._tick) if equipment.has_probes else self._no_reports)
        pictures, turns = self._pictures.popleft()
        return Detections(
            switches=switches,
            pictures=pictures,
            turns=turns,
            dark=self._dark,
            areas=self._areas.read(states, self._stuck_views, self._tick),
            reports=self._reports.popleft(),
            buttons=traffic.pedestrians & equipment.has_buttons,
        )


def stuck_detectors(equipment: Equipment, share: float, seed: int) -> Ints:
    """(loops + views,) 1 for each that is stuck on for the whole run, -1 for off, and 0 for one that works."""
    random = np.random.default_rng(seed)
    stuck = np.zeros(len(equipment.loops) + len(equipment.views), np.int64)
    failed = random.permutation(len(stuck))[: int(share * len(stuck) + 0.5)]
    stuck[failed] = random.choice([-1, 1], len(failed))
    return stuck
