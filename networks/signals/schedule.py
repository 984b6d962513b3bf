"""Which of a signal's programs is active when: the one loaded last, or as a time-of-day plan (WAUT) says."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from math import inf
from typing import NamedTuple

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.signals.programs import Step, read_program

OFF = "off"
"""The name of the program that SUMO makes up for a signal that is dark."""
_WEEK_S = 7 * 86_400.0
"""How far several repeating plans of one signal are followed in a scenario that has no end."""

_Switch = tuple[float, str]


class Plan(NamedTuple):
    """A time-of-day plan, and one signal's part in it."""

    waut: etree._Element
    member: etree._Element
    """The `<wautJunction>` that ties the signal to it."""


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
    plans: tuple[Plan, ...] = ()
    """Those that the switches come from."""
    loaded_later: str | None = None
    """The last program that SUMO loads after the plans, if any. It is active until their first switch."""
    remarks: tuple[str, ...] = ()
    """What is surprising about the switches, in words for the user."""

    @property
    def names(self) -> list[str]:
        """The programs that are ever active, in the order in which they first are."""
        return list(dict.fromkeys([self.first, *(name for _, name in self.switches)]))

    @property
    def steps(self) -> list[Step]:
        """Those of every program that is ever active."""
        return [step for name in self.names for step in read_program(self.logics.get(name)).steps]


def read_schedules(roots: Iterable[etree._Element], begin_s: float, end_s: float | None = None) -> dict[str, Schedule]:
    """Each signal's schedule, from the network and the additional files in the order in which SUMO loads them."""
    roots = list(roots)
    wauts = {waut.get("id"): waut for root in roots for waut in root.iter("WAUT")}
    logics: dict[str, dict[str, etree._Element]] = defaultdict(dict)
    plans: dict[str, list[Plan]] = defaultdict(list)
    loaded_last: dict[str, str | None] = {}
    for element in (element for root in roots for element in root.iter("tlLogic", "wautJunction")):
        if element.tag == "wautJunction":
            if element.get("wautID") in wauts:  # otherwise SUMO names what is wrong
                plans[element.get("junctionID")].append(Plan(wauts[element.get("wautID")], element))
                loaded_last[element.get("junctionID")] = None
        elif element.find("phase") is not None or element.get("programID") == OFF:  # others only shift an offset
            name = element.get("programID", "0")
            logics[element.get("id")][name] = element
            loaded_last[element.get("id")] = name
    return {
        signal: _planned(own, plans[signal], loaded_last[signal], begin_s, end_s)
        if signal in plans
        else Schedule(own, list(own)[-1])
        for signal, own in logics.items()
    }


class _Course(NamedTuple):
    """What one plan does from the begin of a run on. Its fields are as in `Schedule`."""

    first: str
    switches: list[_Switch]
    repeats_s: float
    stops_at_s: float = inf
    """When SUMO gives the plan up, because its next switch is no later than the last."""

    def until(self, end_s: float) -> Iterator[_Switch]:
        """Every switch before this time, repeats included."""
        laps = count() if self.repeats_s else [0]
        endless = ((time_s + lap * self.repeats_s, name) for lap in laps for time_s, name in self.switches)
        return takewhile(lambda switch: switch[0] < end_s, endless)


def _planned(
    logics: Mapping[str, etree._Element],
    plans: Sequence[Plan],
    loaded_later: str | None,
    begin_s: float,
    end_s: float | None,
) -> Schedule:
    """The schedule of a signal that is in these plans."""
    courses = [_course(plan.waut, begin_s) for plan in plans]
    first = loaded_later or courses[-1].first
    switches = courses[0].switches
    repeats_s = courses[0].repeats_s
    if len(courses) > 1:
        merged = (switch for course in courses for switch in course.until(end_s or begin_s + _WEEK_S))
        switches = sorted(merged, key=lambda switch: switch[0])
        repeats_s = 0.0
    while switches and switches[0][0] == begin_s:
        first = switches[0][1]
        switches = switches[1:] + ([(begin_s + repeats_s, first)] if repeats_s else [])
    within = tuple((time_s, name) for time_s, name in switches if end_s is None or time_s < end_s)
    if len(within) < len(switches):
        repeats_s = 0.0
    remarks = tuple(_remarks(plans, courses, end_s)) if within else ()
    schedule = Schedule(logics, first, within, repeats_s, tuple(plans), loaded_later, remarks)
    for name in schedule.names:
        if name not in logics and name != OFF:
            names = "' or '".join(plan.waut.get("id") for plan in plans)
            signal = plans[0].member.get("junctionID")
            raise InputError(f"the time-of-day plan '{names}' names '{name}', no program of signal '{signal}'.")
    return schedule


def _course(waut: etree._Element, begin_s: float) -> _Course:
    """As SUMO follows the plan: one that begins after its first period's last switch never switches again."""
    try:
        zero_s = parse_time(waut.get("refTime", "0"))
        period_s = max(parse_time(waut.get("period", "0")), 0.0)
        listed = [(zero_s + parse_time(row.get("time", "")), row.get("to")) for row in waut.iter("wautSwitch")]
    except InputError as error:
        raise InputError(f"the time-of-day plan '{waut.get('id')}': {error}") from None
    listed = [(time_s % period_s if period_s else time_s, name) for time_s, name in listed]
    coming = [index for index, (time_s, _) in enumerate(listed) if time_s >= begin_s]
    start = min(coming, key=lambda index: listed[index][0], default=len(listed))
    first = listed[start - 1][1] if start else waut.get("startProg")
    switches = listed[start:]
    if not switches:
        return _Course(first, [], 0.0)
    if period_s:
        switches += [(time_s + period_s, name) for time_s, name in listed[:start]]
    next_times_s = [time_s for time_s, _ in switches[1:]] + [switches[0][0] + period_s if period_s else inf]
    for number, ((time_s, _), next_s) in enumerate(zip(switches, next_times_s, strict=True), 1):
        if next_s <= time_s:
            return _Course(first, switches[:number], 0.0, time_s)
    return _Course(first, switches, period_s)


def _remarks(plans: Sequence[Plan], courses: Sequence[_Course], end_s: float | None) -> Iterator[str]:
    for plan, course in zip(plans, courses, strict=True):
        if course.stops_at_s < (end_s or inf):
            yield (
                f"the time-of-day plan makes no switch after {course.stops_at_s:g} s, as in plain SUMO. "
                "List its switches in order of time, within one period"
            )
        if (procedure := plan.member.get("procedure")) in ("GSP", "Stretch"):
            yield f"the time-of-day plan's procedure {procedure} is not used. Each switch comes at its own time"
