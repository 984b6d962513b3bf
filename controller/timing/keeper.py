"""Asks the safety layer for the phases of a plan, and gets back in step with it after any upset."""

from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, Stages, around_zero, shortest_cycle_s

_MOST_SHARE = 0.3
"""To get back in step, a green is made shorter or longer by at most this share."""
_ALWAYS_S = 8.0
"""Any green may be changed by this much, however short it is, down to its minimum."""


class Keeper:
    """Keeps signals to their plans. No stage is skipped, also when a plan is replaced."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._places: dict[int, _Place] = {}

    def phases(self, plan: Plan, observation: Observation) -> Ints:
        """(signals,) The phases to ask for at this tick. A signal that has no plan keeps its phase."""
        wanted = observation.phases.copy()
        shown = wanted.tolist()
        time_s = observation.time_s
        for index, timing in plan.items():
            place = self._places.get(index)
            if place is None or place.stages is not timing.stages:
                place = _Place(timing.stages)
                self._places[index] = place
            if shown[index] != place.phase:
                place.begin(shown[index], timing, time_s - min(observation.phase_age_s[index], 0.0))
            if time_s >= place.ends_s - self._tick_s / 2:
                wanted[index] = timing.stages[(place.stage + 1) % len(timing.stages)].phase
        return wanted


class _Place:
    """Where one signal stands in its cycle."""

    def __init__(self, stages: Stages) -> None:
        self.stages = stages
        self.phase = -1
        self.stage = -1
        self.ends_s = 0.0

    def begin(self, phase: int, timing: SignalPlan, start_s: float) -> None:
        """Note a phase that turns green at this time. One that is not in the plan is left at once."""
        self.phase = phase
        self.ends_s = start_s
        count = len(self.stages)
        for stage in ((self.stage + ahead) % count for ahead in range(1, count + 1)):
            if self.stages[stage].phase == phase:
                self.stage = stage
                self.ends_s = start_s + _green_s(timing, stage, start_s)
                return


def _green_s(timing: SignalPlan, stage: int, start_s: float) -> float:
    """The planned green, longer if the signal is early and shorter if it is late."""
    cycle_s = timing.cycle_s
    green_s = timing.greens_s[stage]
    early_s = around_zero(timing.start_s(stage) - start_s, cycle_s)
    spare_s = cycle_s - shortest_cycle_s(timing.stages)
    if -early_s > max(2 * spare_s, _ALWAYS_S):  # it is quicker to fall a whole cycle behind
        early_s += cycle_s
    most_s = max(_MOST_SHARE * green_s, _ALWAYS_S)
    return max(green_s + min(max(early_s, -most_s), most_s), timing.stages[stage].least_s)
