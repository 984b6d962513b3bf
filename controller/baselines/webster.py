"""A fixed plan as an engineer would work it out from a traffic count: Webster's cycle and splits, with green waves."""

from dataclasses import dataclass

from noir_sumo.controller.options import option
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.controller.timing.counting import Programs, TrafficSurvey
from noir_sumo.controller.timing.design_flows import counted_flows
from noir_sumo.controller.timing.green_waves import find_ties, regions
from noir_sumo.controller.timing.keeper import Keeper
from noir_sumo.controller.timing.stages import timed_stages
from noir_sumo.controller.timing.timing_plan import Plan
from noir_sumo.controller.timing.webster_plan import LONGEST_CYCLE_S, Splits, coordinated, even_cycle_s
from noir_sumo.networks.network import Network


class Webster:
    """Runs one fixed plan for each set of time-of-day programs. It reads no detector once the survey is over."""

    @dataclass(frozen=True)
    class Options:
        """What `controller.KEY` sets."""

        longest_cycle_s: float = option(LONGEST_CYCLE_S, low=20, high=600)
        """No cycle is longer, nor longer than `max_wait_s`, unless a signal's shortest greens need that."""
        coordinated: bool = option(True)
        """Whether neighbouring signals share a cycle. Otherwise each has its own."""

    def __init__(self, network: Network, settings: Settings, survey: TrafficSurvey) -> None:
        self._network = network
        self._settings = settings
        self._options = settings.options(self.Options)
        self._survey = survey
        self._keeper = Keeper(settings.tick_s)
        self._plans: dict[Programs, Plan] = {}
        self.remarks: dict[str, list[str]] = {}

    def decide(self, observation: Observation) -> Action | None:
        """The phases that the plan has for this time."""
        programs = tuple(observation.programs.tolist())
        if programs not in self._plans:
            self._plans[programs] = self.plan(programs)
        return Action(phases=self._keeper.phases(self._plans[programs], observation))

    def plan(self, programs: Programs) -> Plan:
        """The plan for the signals under these programs."""
        network = self._network.under(programs)
        count = self._survey.by_programs.get(programs, self._survey.whole)
        flows = counted_flows(network, count.lanes, count.demand_veh_per_s)
        longest_s = min(self._options.longest_cycle_s, self._settings.max_wait_s)
        stages = timed_stages(self._network, programs, self._settings.tick_s)
        splits = {signal: Splits(flows, signal, own, longest_s) for signal, own in stages.items()}
        ties = find_ties(flows) if self._options.coordinated else {}
        plan: Plan = {}
        for region in regions(splits, ties):
            cycle_s = even_cycle_s(max(splits[signal].webster_s for signal in region))
            plan |= coordinated(flows, ties, splits, region, cycle_s)
        for signal, found in splits.items():
            if found.excess_veh_per_s > 0:
                self.remarks.setdefault(_OVERLOADED, []).append(network.signals[signal].id)
            elif not found.loading.veh_per_s.max(initial=0.0) * count.lanes.seconds[0] >= 1:
                self.remarks.setdefault(_UNCOUNTED, []).append(network.signals[signal].id)
        return plan


_OVERLOADED = "the survey counted more traffic than any cycle passes, so webster's queues will grow"
_UNCOUNTED = "the survey counted no vehicle, so webster's splits are a guess"
