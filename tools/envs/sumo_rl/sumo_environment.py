"""`SumoEnvironment`: sumo-rl's arguments, observations, rewards and `info`, on noir-sumo's safety layer."""

import csv
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from math import ceil
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from noir_sumo.bridge.episodes.lane_reports import Report
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import InputError, RunError, refuse, suggestion
from noir_sumo.tools.envs.game import check_render_mode, metadata, sumo_seed_for
from noir_sumo.tools.envs.interface import checked_action
from noir_sumo.tools.envs.messages import Assignment, Moment, Survey
from noir_sumo.tools.envs.simulation import Simulation
from noir_sumo.tools.envs.sumo_rl.refusals import argument_problems, timing_problems
from noir_sumo.tools.envs.sumo_rl.remote_sumo import RemoteSumo
from noir_sumo.tools.envs.sumo_rl.traffic_signal import DefaultObservationFunction, TrafficSignal

_SUMO_RL_YELLOW_S = 2
_LEVELS = 10
"""`encode` sorts each density and queue into so many."""
_labels = count()


class SumoEnvironment(gymnasium.Env[Any, Any]):
    """Takes the arguments of sumo-rl 1.4.5's class of this name, and noir-sumo's `settings`.

    docs/sumo-rl.md says what differs. An argument that cannot be honoured raises InputError.
    """

    def __init__(
        self,
        net_file: str | Path,
        route_file: str | Path,
        out_csv_name: str | None = None,
        use_gui: bool = False,
        virtual_display: tuple[int, int] = (3200, 1800),
        begin_time: float = 0,
        num_seconds: float = 20000,
        max_depart_delay: float = -1,
        waiting_time_memory: float = 1000,
        time_to_teleport: float = -1,
        delta_time: float = 5,
        yellow_time: float | None = None,
        min_green: float = 5,
        max_green: float | None = None,
        single_agent: bool = False,
        reward_fn: Any = "diff-waiting-time",
        observation_class: Any = DefaultObservationFunction,
        add_system_info: bool = True,
        add_per_agent_info: bool = True,
        sumo_seed: int | str = "random",
        fixed_ts: bool = False,
        sumo_warnings: bool = True,
        additional_sumo_cmd: str | None = None,
        render_mode: str | None = None,
        *,
        settings: Mapping[str, object] | None = None,
        **unknown: object,
    ) -> None:
        numbers = {"begin_time": begin_time, "num_seconds": num_seconds, "delta_time": delta_time}
        numbers |= {"min_green": min_green, "yellow_time": yellow_time or 0}
        refuse(argument_problems(numbers, sumo_seed, settings or {}, unknown))
        check_render_mode(render_mode)
        check_render_mode("human" if use_gui else None)
        self.metadata = metadata()
        self.render_mode = render_mode
        self.virtual_display = virtual_display
        self.out_csv_name = out_csv_name
        self.begin_time = begin_time
        self.sim_max_time = begin_time + num_seconds
        self.delta_time = delta_time
        self.yellow_time = yellow_time
        self.min_green = min_green
        self.max_green = max_green
        self.single_agent = single_agent
        self.reward_fn = reward_fn
        self.observation_class = observation_class
        self.add_system_info = add_system_info
        self.add_per_agent_info = add_per_agent_info
        self.sumo_seed = sumo_seed
        self.fixed_ts = fixed_ts
        self.label = str(next(_labels))
        self.episode = 0
        self.metrics: list[dict[str, float]] = []
        self._summary: Summary | None = None
        self._simulation = Simulation()
        self.sumo = RemoteSumo(self._simulation)

        options = ["--begin", begin_time, "--waiting-time-memory", waiting_time_memory]
        options += ["--max-depart-delay", max_depart_delay, "--time-to-teleport", time_to_teleport]
        options += [*(() if sumo_warnings else ["--no-warnings"]), *(additional_sumo_cmd or "").split()]
        job = {
            "scenario": net_file,
            "routes": route_file,
            "end_s": begin_time + ceil(num_seconds / delta_time) * delta_time,
            "sumo_options": options,
            "settings": {"step_s": max(Settings.step_s, delta_time), **(settings or {}), "tick_s": delta_time},
            "least_yellow_s": yellow_time or 0,
            **({"controller": "fixed"} if fixed_ts else {}),
        }
        try:
            self._set_up(job, use_gui or render_mode == "human", sumo_warnings)
        except BaseException:
            self._simulation.close()
            raise

    def _set_up(self, job: dict[str, Any], has_window: bool, shows_log: bool) -> None:
        """Observation classes may ask SUMO for their spaces, so the signals are first made while it runs."""
        assignment = Assignment(job=job, reported_signals=())
        self._simulation.survey(assignment, self._meet_signals)
        self._driven = [signal.sumo_id for signal in self._survey.network.signals]
        if self.single_agent and not self.fixed_ts and len(self.ts_ids) > 1:
            self._driven = self.ts_ids[:1]
            job = job | {"settings": job["settings"] | {"signals": self._driven}}
            self._simulation.warn(f"The single agent drives '{self.ts_ids[0]}'. The other signals run their programs.")
        job = job | {"gui": has_window}
        self._assignment = replace(assignment, job=job, reported_signals=tuple(self.ts_ids), shows_log=shows_log)
        first = self.traffic_signals[self.ts_ids[0]]
        self.observation_space = first.observation_space
        self.action_space = first.action_space
        if self.max_green is not None:
            self._simulation.warn("max_green does nothing, as in sumo-rl. The setting max_wait_s limits each wait.")
        yellows_s = sorted({signal.yellow_time for signal in self.traffic_signals.values()})
        if self.yellow_time is None and yellows_s != [_SUMO_RL_YELLOW_S] and not self.fixed_ts:
            own = " or ".join(f"{seconds:g}" for seconds in yellows_s)
            self._simulation.warn(f"Each signal keeps its own yellow of {own} s, where sumo-rl would show 2 s.")

    def _meet_signals(self, survey: Survey) -> None:
        if not survey.network.signals:
            raise InputError("The network has no signal to drive. `noir-sumo inspect` tells why.")
        if survey.settings.tick_s != self.delta_time:
            raise InputError(f"delta_time is {self.delta_time:g}, but must be a whole number of SUMO's steps.")
        if not self.fixed_ts:
            refuse(timing_problems(survey.network, self.yellow_time, self.min_green))
        self._survey = survey
        self.ts_ids = sorted(signal.sumo_id for signal in survey.network.signals)
        if isinstance(self.reward_fn, Mapping) and (odd := sorted(self.reward_fn.keys() ^ set(self.ts_ids))):
            raise InputError(f"reward_fn must have a key for each signal and no other, unlike {', '.join(odd)}.")
        self._begin(survey.first)

    def _begin(self, first: Moment) -> None:
        self._moment = first
        layout = self._survey.layout
        assert layout is not None  # the assignment asks for it
        signals = {signal.sumo_id: signal for signal in self._survey.network.signals}
        rewards = self.reward_fn if isinstance(self.reward_fn, Mapping) else dict.fromkeys(signals, self.reward_fn)
        self.traffic_signals = {
            name: TrafficSignal(self, signals[name], layout, first.truth, rewards[name]) for name in self.ts_ids
        }
        self.observations: dict[str, Any] = dict.fromkeys(self.ts_ids)
        self.rewards: dict[str, Any] = dict.fromkeys(self.ts_ids)

    @property
    def sim_step(self) -> float:
        """The time on the scenario's clock."""
        return self._moment.time_s

    @property
    def summary(self) -> Summary:
        """noir-sumo's figures for the episode that has just ended, as `run` gives them. Reading them ends SUMO."""
        if self._summary is None:
            if not self._moment.is_over:
                raise RunError("An episode has no summary until its last step.")
            self._summary = self._simulation.call("finish")
        return self._summary

    def observation_spaces(self, ts_id: str) -> Any:
        """That of one signal."""
        return self.traffic_signals[ts_id].observation_space

    def action_spaces(self, ts_id: str) -> Any:
        """That of one signal."""
        return self.traffic_signals[ts_id].action_space

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Save the last episode's table, and begin the next. As in sumo-rl, a seed holds for all later ones too."""
        super().reset(seed=seed)
        if self.episode:
            self.save_csv(self.out_csv_name, self.episode)
        self.episode += 1
        self.metrics = []
        self._summary = None
        self.sumo_seed = self.sumo_seed if seed is None else seed
        given = None if isinstance(self.sumo_seed, str) else self.sumo_seed
        self._begin(self._simulation.start(self._assignment, sumo_seed_for(given, self.np_random)))
        self._follow(self._moment, 0.0, {})
        observations = self._observe()
        return (observations[self.ts_ids[0]], self.note_info()) if self.single_agent else observations

    def step(self, action: Any) -> Any:
        """Ask for a phase, or for one at each signal of a dict, and move on by `delta_time`."""
        if self._moment.is_over:
            raise RunError("The episode is over. Call reset().")
        asked = self._accepted(action)
        shown = zip(self._driven, self._moment.signals.phases, strict=True)
        phases = None if self.fixed_ts else [asked.get(name, phase) for name, phase in shown]
        before_s = self.sim_step
        moment = self._simulation.call("step", phases, None)
        self._follow(moment, moment.time_s - before_s, asked)
        observations = self._observe()
        self.rewards = {name: signal.compute_reward() for name, signal in self.traffic_signals.items()}
        info = self.note_info()
        if self.single_agent:
            return observations[self.ts_ids[0]], self.rewards[self.ts_ids[0]], False, moment.is_over, info
        return observations, dict(self.rewards), dict.fromkeys(self.ts_ids, False) | {"__all__": moment.is_over}, info

    def note_info(self) -> dict[str, float]:
        """This moment's `info`, which is also added to `metrics`."""
        info = {"step": self.sim_step}
        if self.add_system_info:
            info |= _system_info(self._moment.truth)
        if self.add_per_agent_info:
            for name, signal in self.traffic_signals.items():
                info[f"{name}_stopped"] = signal.get_total_queued()
                info[f"{name}_accumulated_waiting_time"] = sum(signal.get_accumulated_waiting_time_per_lane())
                info[f"{name}_average_speed"] = signal.get_average_speed()
            for figure in ("stopped", "accumulated_waiting_time"):
                info[f"agents_total_{figure}"] = sum(info[f"{name}_{figure}"] for name in self.ts_ids)
        self.metrics.append(dict(info))
        return info

    def render(self) -> Any:
        """With `rgb_array`, a picture of the size `virtual_display`."""
        return self._simulation.call("draw", tuple(self.virtual_display)) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        """End its processes."""
        self._simulation.close()

    def save_csv(self, out_csv_name: str | None, episode: int) -> None:
        """Write `metrics` to NAME_connLABEL_epEPISODE.csv, unless the name is None."""
        if out_csv_name is None:
            return
        path = Path(f"{out_csv_name}_conn{self.label}_ep{episode}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as stream:
            table = csv.DictWriter(stream, self.metrics[0] if self.metrics else (), lineterminator="\n")
            table.writeheader()
            table.writerows(self.metrics)

    def encode(self, state: Any, ts_id: str) -> tuple[Any, ...]:
        """A default observation as a key for a table of Q-values."""
        phases = self.traffic_signals[ts_id].num_green_phases
        levels = [min(int(share * _LEVELS), _LEVELS - 1) for share in state[phases + 1 :]]
        return (int(np.argmax(state[:phases])), state[phases], *levels)

    def _accepted(self, action: Any) -> dict[str, int]:
        """The requests for another phase that do not come too early."""
        if self.fixed_ts or action is None:
            return {}
        if not isinstance(action, Mapping) and not self.single_agent:
            raise RunError(f"Without single_agent, the action must be a dict by signal, not {action!r}.")
        accepted = {}
        for name, given in (action if isinstance(action, Mapping) else {self.ts_ids[0]: action}).items():
            if name not in self.traffic_signals:
                raise RunError(f"There is no signal '{name}'.{suggestion(str(name), self.ts_ids)}")
            signal = self.traffic_signals[name]
            phase = checked_action(name, given, signal.num_green_phases)
            if phase != signal.green_phase and signal.has_had_min_green:
                accepted[name] = phase
        return accepted

    def _follow(self, moment: Moment, elapsed_s: float, asked: Mapping[str, int]) -> None:
        """Bring the signals up to this moment. The safety layer may have changed one that was not asked to."""
        self._moment = moment
        for signal in self.traffic_signals.values():
            signal.report = moment.truth
        for name, phase, age_s in zip(self._driven, moment.signals.phases, moment.signals.phase_age_s, strict=True):
            signal = self.traffic_signals[name]
            if phase == signal.green_phase:
                signal.time_since_last_phase_change += elapsed_s
            elif phase == asked.get(name):
                signal.time_since_last_phase_change = min(elapsed_s, max(age_s + signal.yellow_time, 0.0))
            else:
                signal.time_since_last_phase_change = max(age_s + signal.yellow_time, 0.0)
            signal.green_phase = phase
            signal.is_yellow = age_s < 0

    def _observe(self) -> dict[str, Any]:
        self.observations = {name: signal.compute_observation() for name, signal in self.traffic_signals.items()}
        return {name: observation.copy() for name, observation in self.observations.items()}


def _system_info(report: Report) -> dict[str, float]:
    vehicles = max(report.vehicles, 1)
    return {
        "system_total_stopped": report.stopped,
        "system_total_waiting_time": report.waiting_s,
        "system_mean_waiting_time": report.waiting_s / vehicles,
        "system_mean_speed": report.speeds_m_per_s / vehicles,
    }
