"""Changes a copy of a saved state so that each signal goes on under the program that this run gives it.

SUMO would bring back the program that was active when the state was saved. It refuses one that it has not loaded, and
freezes the lights if they had been set through TraCI.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import ceil

from lxml import etree

from noir_sumo.bridge.states.notes import DRIVEN_PROGRAM, take_notes_out
from noir_sumo.bridge.states.takeover import (
    Clearing,
    Seen,
    clearing_of,
    lead_in,
    main_steps,
    nearest_phase,
    unknown_lights,
)
from noir_sumo.bridge.sumo.own_programs import ADAPTED_PREFIX
from noir_sumo.networks.errors import named, warn
from noir_sumo.networks.reading.files import add_element
from noir_sumo.networks.reading.times import milliseconds, parse_time
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.programs import Step, program_element, read_program
from noir_sumo.networks.signals.schedule import Schedule, read_schedules
from noir_sumo.networks.sumo.sumo_options import TRUE
from noir_sumo.networks.sumo.sumocfg import SumoConfig

TAKEOVER_PROGRAM = "noir-sumo.takeover"
_FIRST_ADAPTED_NAME = "noir-sumo"
"""That of every adaptive copy in a state from version 0.1."""
_FOR_EVER_S = 1e8


class Mender:
    """Mends the `<tlLogic>` rows of a state, each of which says where one program of one signal stands."""

    def __init__(self, state: etree._Element, config: SumoConfig, loaded: Sequence[etree._Element]) -> None:
        """`loaded` holds the roots of the network and the additional files, as SUMO will load them in this run."""
        self.additions: list[etree._Element] = []
        """What SUMO must load too: the programs that lead into the right ones, and the plans that end them."""
        self._state = state
        self._begin_s = config.begin_s
        self._step_ms = milliseconds(config.step_length_s)
        self._schedules = read_schedules(loaded, config.begin_s, config.end_s)
        self._notes = take_notes_out(state)
        self._unknown: list[str] = []

    def mend(self, driven: Collection[str]) -> None:
        """Change the state. The `driven` signals only show what drivers saw, for the cabinet to take over from."""
        shift_ms = milliseconds(self._begin_s) - milliseconds(parse_time(self._state.get("time")))
        rows = defaultdict(list)
        for row in self._state.findall("tlLogic"):
            row.set("until", str(int(row.get("until", "0")) + shift_ms))  # SUMO's offset leaves the lights out
            rows[row.get("id")].append(row)
        for signal, own in rows.items():
            if signal in self._schedules:
                self._mend_signal(signal, own, is_driven=signal in driven)
        if self._unknown:
            warn(
                f"The saved state does not tell what the lights of {named(self._unknown)} showed, as SUMO saves none "
                "that were set through TraCI or by NEMA. They start with a yellow in every direction."
            )

    def _mend_signal(self, signal: str, rows: Sequence[etree._Element], *, is_driven: bool) -> None:
        schedule = self._schedules[signal]
        active = next((row for row in reversed(rows) if row.get("active", "1").lower() in TRUE), None)
        usable = [row for row in rows if _fits(row, schedule.logics.get(row.get("programID", "")))]
        goes_on = active is not None and active in usable and (is_driven or active.get("programID") == schedule.first)
        for row in rows:
            if row not in usable or (not goes_on and row.get("programID") == schedule.first):
                self._state.remove(row)
            elif not goes_on:
                row.set("active", "0")
        program = read_program(schedule.logics.get(schedule.first))
        if is_driven and program.is_off:  # the cabinet follows its plan, so SUMO's choice says nothing
            program = max(map(read_program, schedule.logics.values()), key=lambda other: len(other.steps))
        if goes_on or program.is_off or not _has_whole_states(program.steps):
            return
        seen = self._seen(signal, active, program.steps)
        if is_driven:
            self._show(signal, [Step(seen.lights, _FOR_EVER_S)])
        elif program.kind == "NEMA" or not main_steps(program.steps):
            self._start_afresh(signal, seen, program.steps)
        else:
            self._take_over(signal, seen, program.steps, is_adaptive=program.kind != "static")

    def _seen(self, signal: str, active: etree._Element | None, steps: Sequence[Step]) -> Seen:
        """What the signal showed, as far as the state tells. `steps` are those of the program that takes over."""
        if active is not None:
            spent_s = max(int(active.get("duration", "0")) / 1000, 0.0)
            name = active.get("programID", "")
            if name == DRIVEN_PROGRAM and len(self._notes.get(signal, "")) == len(steps[0].state):
                return Seen(self._notes[signal], spent_s)
            logic = _logic_named(name, self._schedules[signal])
            if logic is not None and _fits(active, logic):
                states = [step.state for step in read_program(logic).steps]
                index = int(active.get("phase", "0"))
                if len(states[index]) == len(steps[0].state):
                    return Seen(states[index], spent_s, index if states == [step.state for step in steps] else None)
        self._unknown.append(signal)
        return Seen(unknown_lights(steps))

    def _take_over(self, signal: str, seen: Seen, steps: Sequence[Step], *, is_adaptive: bool) -> None:
        """Go on from the step that has these lights, or else lead into the nearest phase."""
        schedule = self._schedules[signal]
        has_offset = not is_adaptive and len(self._schedules) > 1 and not any(step.following for step in steps)
        index = nearest_phase(seen, steps) if seen.step is None or has_offset else seen.step
        step = steps[index]
        is_shown = step.state == seen.lights
        start_s = self._begin_s
        if not is_shown:
            start_s = self._lead_in(signal, lead_in(seen, step.state, steps, self._clearing(signal)))
        spent_s = seen.spent_s if is_shown else 0.0
        least_s = (
            min(step.duration_s, MIN_GREEN_S) if has_offset else step.shortest_s if is_adaptive else step.duration_s
        )
        until_s = start_s + max(least_s - spent_s, 0.0)
        if has_offset:
            until_s = self._planned_end_s(schedule.logics[schedule.first], steps, index, until_s)
        self._add_row(signal, schedule.first, index, until_s, spent_s=spent_s, is_active=is_shown)

    def _start_afresh(self, signal: str, seen: Seen, steps: Sequence[Step]) -> None:
        """For a program whose steps are not the states that it shows: clear the junction, and let it start."""
        start_s = self._lead_in(signal, lead_in(seen, "r" * len(seen.lights), steps, self._clearing(signal)))
        self._add_row(signal, self._schedules[signal].first, 0, start_s + MIN_GREEN_S, spent_s=0.0, is_active=False)

    def _clearing(self, signal: str) -> Clearing:
        """The longest of all the signal's programs, since any of them may have been running."""
        found = []
        for logic in self._schedules[signal].logics.values():
            steps = read_program(logic).steps
            if _has_whole_states(steps):
                found.append(clearing_of(steps))
        return Clearing(max(times.yellow_s for times in found), max(times.red_s for times in found))

    def _planned_end_s(self, logic: etree._Element, steps: Sequence[Step], index: int, earliest_s: float) -> float:
        """When a fixed program next ends this step by its offset. Holding it until then keeps a green wave."""
        offset = logic.get("offset", "0")
        offset_s = self._begin_s if offset == "begin" else parse_time(offset)
        ahead_ms = milliseconds(offset_s + sum(step.duration_s for step in steps[: index + 1]) - earliest_s)
        return earliest_s + ahead_ms % max(milliseconds(sum(step.duration_s for step in steps)), 1) / 1000

    def _lead_in(self, signal: str, steps: Sequence[Step]) -> float:
        """Show these steps, and then the signal's own program. Returns the time at which that takes over."""
        whole_ms = [max(ceil(milliseconds(step.duration_s) / self._step_ms), 1) * self._step_ms for step in steps]
        end_s = self._begin_s + sum(whole_ms) / 1000
        timed = [Step(step.state, ms / 1000) for step, ms in zip(steps, whole_ms, strict=True)]
        self._show(signal, [*timed[:-1], Step(timed[-1].state, _FOR_EVER_S)])
        schedule = self._schedules[signal]
        due = [name for time_s, name in schedule.switches if time_s <= end_s]
        plan = etree.Element("WAUT", id=f"{TAKEOVER_PROGRAM}.{signal}", refTime="0", startProg=TAKEOVER_PROGRAM)
        add_element(plan, "wautSwitch", {"time": f"{end_s:.3f}", "to": due[-1] if due else schedule.first})
        self.additions += [plan, etree.Element("wautJunction", wautID=plan.get("id"), junctionID=signal)]
        return end_s

    def _show(self, signal: str, steps: Sequence[Step]) -> None:
        self.additions.append(program_element(signal, steps, TAKEOVER_PROGRAM))
        self._add_row(signal, TAKEOVER_PROGRAM, 0, self._begin_s + steps[0].duration_s, spent_s=0.0, is_active=True)

    def _add_row(self, signal: str, name: str, index: int, until_s: float, *, spent_s: float, is_active: bool) -> None:
        times = {"duration": milliseconds(spent_s), "until": milliseconds(until_s), "cycleTime": 0}
        row = {"id": signal, "programID": name, "phase": index, **times, "active": int(is_active)}
        add_element(self._state, "tlLogic", row)


def _has_whole_states(steps: Sequence[Step]) -> bool:
    """Whether there are steps, all with as many lights. SUMO reports it if they differ."""
    return len({len(step.state) for step in steps}) == 1


def _fits(row: etree._Element, logic: etree._Element | None) -> bool:
    """Whether the program is there, with the step at which the row stands. A row says nothing of NEMA's rings."""
    if logic is None or logic.get("type") == "NEMA":
        return False
    return 0 <= int(row.get("phase", "0")) < max(len(logic.findall("phase")), 1)


def _logic_named(name: str, schedule: Schedule) -> etree._Element | None:
    """The program of this name, or the one of which it was an adaptive copy."""
    logics: Mapping[str, etree._Element] = schedule.logics
    original = schedule.first if name == _FIRST_ADAPTED_NAME else name.removeprefix(ADAPTED_PREFIX)
    return logics.get(name, logics.get(original))
