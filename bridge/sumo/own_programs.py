"""What a run changes in the signal programs and time-of-day plans that SUMO loads."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from noir_sumo.networks.errors import warn
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.networks.signals.programs import read_program
from noir_sumo.networks.signals.schedule import Plan, Schedule, read_schedules
from noir_sumo.networks.signals.timings import raised_green_s
from noir_sumo.networks.sumo.sumocfg import SumoConfig

ADAPTED_PREFIX = "noir-sumo-"
"""Begins the name of a program's adaptive copy."""
ACTUATED_MAX_GREEN_S = 50.0
_ADAPTIVE = ("actuated", "delay_based")


@dataclass(frozen=True)
class ProgramChanges:
    """`stage` carries these out."""

    additions: tuple[etree._Element, ...] = ()
    """Elements of an additional file that is loaded after the scenario's own, such as `tlLogic` and `WAUT`."""
    unplanned: frozenset[str] = frozenset()
    """SUMO's ids of the signals to take out of time-of-day plans, which would bring their own programs back."""

    def take_out_of_plans(self, root: etree._Element) -> bool:
        """Remove the unplanned signals' `wautJunction`s from one of the scenario's files. True if there were any."""
        planned = [element for element in root.iter("wautJunction") if element.get("junctionID") in self.unplanned]
        for element in planned:
            element.getparent().remove(element)
        return bool(planned)


def program_changes(
    config: SumoConfig, network: Network, programs: str | None, *, drives_meters: bool
) -> ProgramChanges:
    """The changes for a run whose controller has these `programs`, as in `Entry.sumo_programs`.

    The cabinet follows the time-of-day plans of the signals that it drives, so SUMO must not.
    """
    unplanned = {meter.sumo_id for meter in network.meters if drives_meters and meter.signal < 0}
    if drives_meters:
        _warn_of_planned_meters(config, network)
    additions: list[etree._Element] = []
    if programs is None:
        unplanned |= {signal.sumo_id for signal in network.signals}
    elif programs in _ADAPTIVE:
        schedules = read_schedules(
            [read_xml(config.net_file), *config.additional_roots()], config.begin_s, config.end_s
        )
        for signal in network.signals:
            unplanned.add(signal.sumo_id)
            additions += _adapted(signal, schedules[signal.sumo_id], programs)
    return ProgramChanges(tuple(additions), frozenset(unplanned))


def _warn_of_planned_meters(config: SumoConfig, network: Network) -> None:
    meters = [meter for meter in network.meters if meter.has_own_program and meter.signal < 0]
    roots = config.additional_roots() if meters else ()
    planned = {member.get("junctionID") for root in roots for member in root.iter("wautJunction")}
    for meter in meters:
        if meter.sumo_id in planned:
            warn(f"The meter '{meter.id}' is set by this run at all hours, so its time-of-day plan is ignored.")


def _adapted(signal: Signal, schedule: Schedule, kind: str) -> list[etree._Element]:
    """An adaptive copy of each of the signal's programs, and of its plans, which then switch between the copies."""
    copies: dict[str | None, etree._Element] = {}
    for number, name in enumerate(schedule.names):
        is_driven = not signal.programs or bool(signal.programs[number].phases)
        if is_driven and schedule.logics[name].get("type") == "NEMA":
            warn("NEMA programs are actuated already, so they run as they are.")
        elif is_driven:
            copies[name] = _adaptive(schedule.logics[name], signal.under(number), kind)
    plans = [
        element
        for number, plan in enumerate(schedule.plans)
        for element in _switching_copies(plan, f"{ADAPTED_PREFIX}{number}-{signal.sumo_id}", copies)
    ]
    later = [copies.pop(schedule.loaded_later)] if schedule.loaded_later in copies else []
    return [*copies.values(), *plans, *later]


def _switching_copies(plan: Plan, name: str, copied: Collection[str | None]) -> Plan:
    """The plan under a new name, switching to the adaptive copies of these programs."""
    waut = deepcopy(plan.waut)
    member = deepcopy(plan.member)
    waut.set("id", name)
    member.set("wautID", name)
    for element, attribute in ((waut, "startProg"), *((switch, "to") for switch in waut.iter("wautSwitch"))):
        if element.get(attribute) in copied:
            element.set(attribute, ADAPTED_PREFIX + element.get(attribute))
    return Plan(waut, member)


def _adaptive(logic: etree._Element, signal: Signal, kind: str) -> etree._Element:
    """The program as one of SUMO's adaptive kinds. Its phases follow the traffic, and its clearances do not."""
    program = read_program(logic)
    logic = deepcopy(logic)
    logic.attrib.update({"type": kind, "programID": ADAPTED_PREFIX + logic.get("programID", "0")})
    for parameter in logic.findall("param[@key='file']"):
        logic.remove(parameter)
    phases = {phase.state for phase in signal.phases}
    raised_s = raised_green_s(signal.timings)
    for element, step in zip(logic.iter("phase"), program.steps, strict=True):
        if step.state in phases:
            least_s = step.duration_s if _is_in_an_intergreen(step.state, signal) else min(MIN_GREEN_S, step.duration_s)
            element.set("minDur", element.get("minDur", f"{least_s:g}"))
            element.set("maxDur", element.get("maxDur", f"{max(ACTUATED_MAX_GREEN_S, step.duration_s):g}"))
            for key in ("duration", "minDur", "maxDur") if raised_s else ():
                element.set(key, f"{max(parse_time(element.get(key)), raised_s):g}")
        elif program.kind != kind:  # its own rules for extending a clearance would not be followed
            element.attrib.update(dict.fromkeys(("duration", "minDur", "maxDur"), f"{step.clearing_s:g}"))
    return logic


def _is_in_an_intergreen(state: str, signal: Signal) -> bool:
    """Whether two lights that are red in this phase may need it to last, as a side road's green at roadworks does."""
    return any(
        state[at] not in GREEN and state[other] not in GREEN and seconds > timing.clearance_s + MIN_GREEN_S
        for at, timing in enumerate(signal.timings)
        for other, seconds in timing.intergreens_s
    )
