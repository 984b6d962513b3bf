"""Signal programs as SUMO's files hold them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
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
    most_s: float | None = None
    """Up to where detectors may extend it. None in a program that has no detectors."""
    name: str = ""
    """This and the rest are for the phases of a NEMA ring."""
    yellow_s: float = 0.0
    red_s: float = 0.0

    @property
    def shortest_s(self) -> float:
        """The least time for which the program shows it."""
        return self.duration_s if self.least_s is None else min(self.duration_s, self.least_s)

    @property
    def is_all_red(self) -> bool:
        """Whether no light is green or yellow."""
        return not set(self.state) & set("GgyY")

    @property
    def clearing_s(self) -> float:
        """What it adds to a clearance. Detectors extend a yellow or an all-red for safety, so that counts in whole."""
        if self.most_s is None:
            return self.duration_s
        is_clearance = self.is_all_red or bool(set(self.state) & set("yY"))
        return max(self.duration_s, self.most_s) if is_clearance else self.shortest_s


@dataclass(frozen=True)
class Program:
    """One `<tlLogic>`."""

    kind: str
    steps: tuple[Step, ...]
    is_off: bool = False
    parameters: Mapping[str, str] = field(default_factory=dict, hash=False)


def read_program(logic: etree._Element | None) -> Program:
    """The program of the element. None stands for the one that SUMO makes up for a dark signal."""
    if logic is None:
        return Program("off", (), is_off=True)
    kind = logic.get("type", "static")
    try:
        steps = tuple(_read_step(phase, is_fixed=kind == "static") for phase in logic.iter("phase"))
    except InputError as error:
        raise InputError(f"the program of signal '{logic.get('id')}', line {logic.sourceline}: {error}") from None
    parameters = {parameter.get("key"): parameter.get("value", "") for parameter in logic.iterchildren("param")}
    return Program(kind, steps, "off" in (logic.get("programID"), kind), parameters)


def _read_step(phase: etree._Element, *, is_fixed: bool) -> Step:
    def seconds(attribute: str) -> float | None:
        found = parse_time(phase.get(attribute)) if attribute in phase.attrib else -1.0
        return found if found >= 0 else None

    duration_s = parse_time(phase.get("duration", "0"))
    return Step(
        state=phase.get("state", ""),
        duration_s=duration_s,
        least_s=seconds("minDur"),
        following=tuple(int(index) for index in phase.get("next", "").split() if int(index) >= 0),
        most_s=None if is_fixed else seconds("maxDur") or duration_s,
        name=phase.get("name", "").strip(),
        yellow_s=seconds("yellow") or 0.0,
        red_s=seconds("red") or 0.0,
    )


def program_element(signal: str, steps: Iterable[Step], name: str = "0") -> etree._Element:
    """A fixed program of these steps, as a `<tlLogic>`."""
    logic = etree.Element("tlLogic", id=signal, type="static", programID=name, offset="0")
    for step in steps:
        add_element(logic, "phase", {"duration": f"{step.duration_s:.15g}", "state": step.state})
    return logic


def meter_yellow_s(speed_m_per_s: float) -> int:
    """The yellow with which a meter stops traffic of this speed."""
    return max(2, ceil(speed_m_per_s / (2 * _METER_BRAKING_M_PER_S2)))


def meter_program(open_state: str, speed_m_per_s: float) -> list[Step]:
    """Stands open in plain SUMO. The steps after that state the shortest green and the yellow."""
    closing = [Step("y" * len(open_state), meter_yellow_s(speed_m_per_s)), Step("r" * len(open_state), 1)]
    return [Step(open_state, _METER_OPEN_S), *closing, Step(open_state, 1), *closing]
