"""Signal programs as SUMO's files hold them."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import add_element
from noir_sumo.networks.reading.times import parse_time

_METER_BRAKING_M_PER_S2 = 3.5
"""A loaded truck's braking. A meter's yellow lasts until one that cannot stop has passed."""
_METER_OPEN_S = 30 * 86_400


class Step(NamedTuple):
    """One `<phase>` of a program. Most are no phase in our sense, but part of a transition."""

    state: str
    duration_s: float
    least_s: float | None = None
    following: tuple[int, ...] = ()

    @property
    def shortest_s(self) -> float:
        return self.duration_s if self.least_s is None else min(self.duration_s, self.least_s)


@dataclass(frozen=True)
class Program:
    signal: str
    kind: str
    steps: tuple[Step, ...]
    is_off: bool = False


def active_programs(roots: Iterable[etree._Element]) -> dict[str, etree._Element]:
    """Each signal's active `<tlLogic>`: the one that its time-of-day plan starts with, or else the last one loaded."""
    roots = list(roots)
    logics = [logic for root in roots for logic in root.iter("tlLogic")]
    # One with no phases only shifts the offset of another.
    logics = [x for x in logics if x.find("phase") is not None or x.get("programID") == "off"]
    first = {plan.get("id"): plan.get("startProg") for root in roots for plan in root.iter("WAUT")}
    planned = {(x.get("junctionID"), first.get(x.get("wautID"))) for root in roots for x in root.iter("wautJunction")}
    return {x.get("id"): x for x in sorted(logics, key=lambda x: (x.get("id"), x.get("programID")) in planned)}


def read_program(logic: etree._Element) -> Program:
    try:
        steps = tuple(map(_read_step, logic.iter("phase")))
    except InputError as error:
        raise InputError(f"the program of signal '{logic.get('id')}', line {logic.sourceline}: {error}") from None
    kind = logic.get("type", "static")
    return Program(logic.get("id"), kind, steps, is_off="off" in (logic.get("programID"), kind))


def _read_step(phase: etree._Element) -> Step:
    least_s = parse_time(phase.get("minDur", "-1"))
    following = tuple(int(index) for index in phase.get("next", "").split() if int(index) >= 0)
    return Step(
        phase.get("state", ""), parse_time(phase.get("duration", "0")), least_s if least_s >= 0 else None, following
    )


def program_element(signal: str, steps: Iterable[Step], name: str = "0") -> etree._Element:
    logic = etree.Element("tlLogic", id=signal, type="static", programID=name, offset="0")
    for step in steps:
        add_element(logic, "phase", {"duration": f"{step.duration_s:.15g}", "state": step.state})
    return logic


def meter_yellow_s(speed_m_per_s: float) -> int:
    return max(2, ceil(speed_m_per_s / (2 * _METER_BRAKING_M_PER_S2)))


def meter_program(open_state: str, speed_m_per_s: float) -> list[Step]:
    """Stands open in plain SUMO. The steps after that state the shortest green and the yellow."""
    closing = [Step("y" * len(open_state), meter_yellow_s(speed_m_per_s)), Step("r" * len(open_state), 1)]
    return [Step(open_state, _METER_OPEN_S), *closing, Step(open_state, 1), *closing]
