"""Which of a signal's programs is active when: the one loaded last, or as a time-of-day plan (WAUT) says."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.times import parse_time

OFF = "off"
"""The name of the program that SUMO makes up for a signal that is dark."""


@dataclass(frozen=True)
class Schedule:
    """The programs of one signal, from the begin of a run on."""

    logics: Mapping[str, etree._Element]
    """Each `<tlLogic>` of the signal, by its name."""
    first: str
    """The name of the program that is active at the begin."""
    switches: tuple[tuple[float, str], ...] = ()
    """The time of each later switch, and the program that it brings."""
    repeats_s: float = 0.0
    """The switches come again after this long, unless it is 0."""
    plan: etree._Element | None = None
    """The `<WAUT>` that the switches come from, if any."""
    member: etree._Element | None = None
    """The `<wautJunction>` that ties the signal to it."""

    @property
    def names(self) -> list[str]:
        """The programs that are ever active, in the order in which they first are."""
        return list(dict.fromkeys([self.first, *(name for _, name in self.switches)]))


def read_schedules(roots: Iterable[etree._Element], begin_s: float, end_s: float | None = None) -> dict[str, Schedule]:
    """Each signal's schedule, from the network and the additional files in the order in which SUMO loads them."""
    roots = list(roots)
    logics: dict[str, dict[str, etree._Element]] = defaultdict(dict)
    for logic in (logic for root in roots for logic in root.iter("tlLogic")):
        # One with no phases only shifts the offset of another.
        if logic.find("phase") is not None or logic.get("programID") == OFF:
            logics[logic.get("id")][logic.get("programID", "0")] = logic
    schedules = {signal: Schedule(own, list(own)[-1]) for signal, own in logics.items()}
    plans = {plan.get("id"): plan for root in roots for plan in root.iter("WAUT")}
    for member in (member for root in roots for member in root.iter("wautJunction")):
        signal = member.get("junctionID")
        if signal in logics and member.get("wautID") in plans:  # otherwise SUMO names what is wrong
            schedules[signal] = _planned(logics[signal], plans[member.get("wautID")], member, begin_s, end_s)
    return schedules


def active_programs(roots: Iterable[etree._Element], time_s: float) -> dict[str, etree._Element]:
    """The `<tlLogic>` that each signal has in a run which begins at this time. One that is dark may have none."""
    schedules = read_schedules(roots, time_s).items()
    return {signal: found.logics[found.first] for signal, found in schedules if found.first in found.logics}


def _planned(
    logics: Mapping[str, etree._Element],
    plan: etree._Element,
    member: etree._Element,
    begin_s: float,
    end_s: float | None,
) -> Schedule:
    """As SUMO follows the plan: one that begins after its first period's last switch never switches again."""
    try:
        zero_s = parse_time(plan.get("refTime", "0"))
        period_s = max(parse_time(plan.get("period", "0")), 0.0)
        listed = [(zero_s + parse_time(row.get("time", "")), row.get("to")) for row in plan.iter("wautSwitch")]
    except InputError as error:
        raise InputError(f"the time-of-day plan '{plan.get('id')}': {error}") from None
    listed = [(time_s % period_s if period_s else time_s, name) for time_s, name in listed]
    coming = [index for index, (time_s, _) in enumerate(listed) if time_s > begin_s]
    start = min(coming, key=lambda index: listed[index][0], default=len(listed))
    first = listed[start - 1][1] if start else plan.get("startProg")
    switches = listed[start:]
    if period_s and switches:
        switches += [(time_s + period_s, name) for time_s, name in listed[:start]]
    within = tuple((time_s, name) for time_s, name in switches if end_s is None or time_s < end_s)
    repeats_s = period_s if within and len(within) == len(switches) else 0.0
    schedule = Schedule(logics, first, within, repeats_s, plan, member)
    for name in schedule.names:
        if name not in logics and name != OFF:
            signal = member.get("junctionID")
            raise InputError(
                f"the time-of-day plan '{plan.get('id')}' names '{name}', no program of signal '{signal}'."
            )
    return schedule
