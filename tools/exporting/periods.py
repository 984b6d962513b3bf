"""Ties a new program into a signal's time-of-day plan (WAUT), so that it runs in the periods of the one it replaces."""

from collections.abc import Iterator
from copy import deepcopy

from lxml import etree

from noir_sumo.bridge.results.recorder import cell
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.signals.schedule import Schedule

_JUST_AFTER_S = 0.001
"""SUMO makes a switch that is so much later than another in the same step, and after it."""


def overruling_plans(sumo_id: str, schedule: Schedule, name: str) -> Iterator[etree._Element]:
    """A copy of each of the signal's plans, with `name` in place of the program that is active at the begin.

    A file cannot change the scenario's own plan. So each switch of the copy follows the plan's own, and overrules it.
    """
    if schedule.first == schedule.loaded_later:
        return  # no plan has brought that program. The new one is loaded later still, and so takes its place.

    def replaced(program: str) -> str:
        return name if program == schedule.first else program

    for plan in schedule.plans:
        waut = deepcopy(plan.waut)
        waut.set("id", f"{waut.get('id')}-{name}-{sumo_id}")
        waut.set("startProg", replaced(schedule.loaded_later or waut.get("startProg")))
        for switch in waut.iter("wautSwitch"):
            switch.set("time", cell(parse_time(switch.get("time")) + _JUST_AFTER_S))
            switch.set("to", replaced(switch.get("to")))
        for member in waut.findall("wautJunction"):
            waut.remove(member)
        yield waut
        yield etree.Element("wautJunction", wautID=waut.get("id"), junctionID=sumo_id)


def period_remark(schedule: Schedule) -> str:
    """What the user should know of a new program for a signal that has a time-of-day plan."""
    if schedule.first == schedule.loaded_later:
        return "the new program runs only until the first switch of the time-of-day plan"
    remark = f"the new program runs wherever the time-of-day plan has '{schedule.first}'"
    if any(plan.member.get("procedure") in ("GSP", "Stretch") for plan in schedule.plans):
        return (
            f"{remark}, but that plan's gradual switch may bring the old one back. Name the new one in its wautSwitch"
        )
    return remark
