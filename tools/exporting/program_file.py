"""Reads the plans that a scenario has, and writes new ones as an additional file for SUMO."""

from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain, count
from math import ceil, floor

from lxml import etree

from noir_sumo.bridge.cautions import at_signals
from noir_sumo.bridge.results.recorder import cell
from noir_sumo.controller.timing.stages import driven_stages, own_plan
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, Stage, own_splits
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.reading.files import add_element, read_xml
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.signals.drivable import short_green_remark
from noir_sumo.networks.signals.programs import read_program
from noir_sumo.networks.signals.schedule import Schedule, read_schedules
from noir_sumo.networks.sumo.sumocfg import SumoConfig
from noir_sumo.tools.exporting.periods import overruling_plans, period_remark

_NAME = "retimed"
_LONGEST_GREEN = 1.5
"""An actuated green may last this many times its fixed length."""
_LEAST_EXTENSION_S = 10.0
"""And always this much longer than that."""


@dataclass(frozen=True)
class OwnPlans:
    """The signals that can be retimed, as the scenario times them."""

    plan: Plan
    name: str
    """A program id that none of them has yet."""
    file: bytes
    """An additional file with their programs as they are, under that id."""
    periods: tuple[etree._Element, ...]
    """What has the programs of that id run at the right times of day."""
    warnings: tuple[str, ...]
    """What is left as it is, or changes in more than its timing."""


def read_own_plans(config: SumoConfig, network: Network, min_green_s: float) -> OwnPlans:
    """The program that is active at each driven signal."""
    roots = [read_xml(config.net_file), *config.additional_roots()]
    schedules = read_schedules(roots, config.begin_s, config.end_s)
    offsets = {
        (logic.get("id"), logic.get("programID", "0")): logic.get("offset")
        for root in roots
        for logic in root.iter("tlLogic")
        if "offset" in logic.attrib
    }
    plan = {}
    remarks = defaultdict(list)
    for index, signal in enumerate(network.signals):
        schedule = schedules[signal.sumo_id]
        offset = offsets.get((signal.sumo_id, schedule.first), "0")
        timing, remark = _own(signal, schedule, config.begin_s if offset == "begin" else parse_time(offset))
        if timing is not None:
            plan[index] = timing
            if too_short := short_green_remark(read_program(schedule.logics[schedule.first]), min_green_s):
                remarks[too_short].append(signal.id)
        if remark:
            remarks[remark].append(signal.id)
    taken = {name for schedule in schedules.values() for name in schedule.logics}
    names = chain([_NAME], (f"{_NAME}-{number}" for number in count(2)))
    name = next(name for name in names if name not in taken)
    copies = []
    periods: list[etree._Element] = []
    for sumo_id in (network.signals[index].sumo_id for index in plan):
        schedule = schedules[sumo_id]
        copies.append(deepcopy(schedule.logics[schedule.first]))
        copies[-1].attrib.update({"programID": name, "offset": offsets.get((sumo_id, schedule.first), "0")})
        periods += overruling_plans(sumo_id, schedule, name)
    return OwnPlans(plan, name, _additional([*copies, *periods]), tuple(periods), tuple(at_signals(remarks)))


def _own(signal: Signal, schedule: Schedule, offset_s: float) -> tuple[SignalPlan | None, str]:
    """The signal's plan if it can be retimed, and what the user should know of it."""
    if len(schedule.names) > 1:
        return None, (
            f"a time-of-day plan switches programs during the run, first at {schedule.switches[0][0]:g} s, so they are "
            "not retimed. To retime one, export a run of its period alone: add `--end TO -- --begin FROM` to the run"
        )
    program = read_program(schedule.logics[schedule.first])
    timing: SignalPlan | None
    if program.kind == "NEMA":
        timing = own_splits(driven_stages(signal, 1.0), offset_s)
        remark = "the new program is no NEMA program: both rings change together, in one order"
    else:
        timing = own_plan(signal, program.steps, offset_s)
        is_adaptive = program.kind != "static"
        remark = "the new program does not have the old one's own rules for its detectors" if is_adaptive else ""
    if timing is None or len(timing.stages) < 2:
        return None, "the program has no two phases to share a cycle between, so it is not retimed"
    if schedule.plans:
        remark = period_remark(schedule)
    return timing, remark


@dataclass(frozen=True)
class Retiming:
    """New timings for a network's signals."""

    plan: Plan
    least_share: float | None = None
    """Under actuation, the share of its planned length that a green always gets. None for a fixed plan."""

    def green_range_s(self, stage: Stage, green_s: float) -> tuple[float, float] | None:
        """The shortest and the longest green of a stage, if it is actuated."""
        if self.least_share is None:
            return None
        least_s = max(stage.least_s, floor(self.least_share * green_s))
        return least_s, max(ceil(_LONGEST_GREEN * green_s), green_s + _LEAST_EXTENSION_S)


def program_file(network: Network, retiming: Retiming, own: OwnPlans) -> bytes:
    """A `<tlLogic>` for each signal of the plan, and its place in any time-of-day plan."""
    logics = []
    for index, timing in sorted(retiming.plan.items()):
        logic = etree.Element(
            "tlLogic",
            id=network.signals[index].sumo_id,
            type="static" if retiming.least_share is None else "actuated",
            programID=own.name,
            offset=cell(timing.offset_s % timing.cycle_s),
        )
        for stage, green_s in zip(timing.stages, timing.greens_s, strict=True):
            phase = add_element(logic, "phase", {"duration": cell(green_s), "state": stage.state})
            if limits_s := retiming.green_range_s(stage, green_s):
                phase.attrib.update({"minDur": cell(limits_s[0]), "maxDur": cell(limits_s[1])})
            for interval in stage.clearance:
                add_element(logic, "phase", {"duration": cell(interval.seconds), "state": interval.state})
        logics.append(logic)
    return _additional([*logics, *own.periods])


def _additional(logics: Iterable[etree._Element]) -> bytes:
    root = etree.Element("additional")
    root.extend(map(deepcopy, logics))
    etree.indent(root)
    return bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))
