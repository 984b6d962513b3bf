"""Tries a user's controller on a few tiny networks, before it meets a city."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from noir_sumo.bridge.controllers import choose_controller
from noir_sumo.bridge.session import Session
from noir_sumo.controller.protocol import Action
from noir_sumo.controller.settings import parse_settings
from noir_sumo.networks.errors import InputError, NoirSumoError, RunError

_END_S = 120.0
_ONE_LANE = "format_version = 1\n[defaults]\nlanes = 1\nlength_m = 80\n"
_TWO_JUNCTIONS = ("wA", "Aw", "nA", "An", "AB", "BA", "sB", "Bs", "tB", "Bt", "eB", "Be")


@dataclass(frozen=True)
class _Trial:
    """One short run. A road is named by the two letters of its nodes."""

    description: str
    roads: tuple[str, ...]
    has_meters: bool
    settings: Mapping[str, object] = field(default_factory=dict)

    def write(self, folder: Path) -> Path:
        """Save its network as a NOIR file."""
        meter = "" if self.has_meters else "meter = false\n"
        roads = (f'[[roads]]\nid = "{road}"\nfrom = "{road[0]}"\nto = "{road[1]}"\n{meter}' for road in self.roads)
        path = folder / "trial.toml"
        path.write_text(_ONE_LANE + "".join(roads), encoding="utf-8")
        return path


_TRIALS = (
    _Trial("two signals with three and four phases, and metered inlets", _TWO_JUNCTIONS, True),
    _Trial("one signal and no meter", ("wA", "nA", "Ae", "As"), False),
    _Trial("one meter and no signal", ("wA", "Ae"), True),
    _Trial("two signals in cyclic order, with a tick of 2 s", _TWO_JUNCTIONS, False, {"order": "cyclic", "tick_s": 2}),
)


def check_controller(controller: type | str, *, settings: Mapping[str, object] | None = None) -> tuple[str, ...]:
    """Run a controller for two simulated minutes on each of a few tiny networks, and say what it did wrong.

    It finds a class or options that cannot be used, exceptions, actions that do not fit the network, a controller
    that never asks for anything, and one that decides differently when the same run is made again.

    Args:
        controller: The class, or its name as `run` takes it.
        settings: What `--set` takes, such as the controller's own options.

    Returns:
        A sentence for each fault. There are none if the controller passed.
    """
    try:
        parse_settings(settings or {}, own=choose_controller(controller).own_options())
    except InputError as error:
        return error.problems
    with TemporaryDirectory() as scratch:
        return tuple(_faults(controller, settings or {}, Path(scratch)))


def _faults(controller: type | str, settings: Mapping[str, object], folder: Path) -> Iterator[str]:
    histories = []
    for trial in _TRIALS:
        try:
            histories.append(_requests(controller, trial, settings, folder))
        except NoirSumoError as error:
            yield f"On {trial.description}: {error}"
    if len(histories) < len(_TRIALS):
        return
    if not any(histories):
        yield "It never asked for a phase or a release. Does decide return its Action?"
        return
    try:
        is_repeatable = _requests(controller, _TRIALS[0], settings, folder) == histories[0]
    except RunError as error:
        yield f"When the first run was made again: {error}"
        return
    if not is_repeatable:
        yield (
            "It decided differently when the same run was made again, so its results cannot be repeated. "
            "Seed its random numbers, and keep its state in the instance and not in the class or the module."
        )


def _requests(controller: type | str, trial: _Trial, settings: Mapping[str, object], folder: Path) -> list[object]:
    """All that the controller asks for in one trial."""
    history: list[object] = []
    settings = {**settings, **trial.settings}
    if not trial.has_meters:
        settings |= {"u0": None, "meters": "on"}  # neither can be set where there is nothing to meter
    with Session(trial.write(folder), controller=controller, end_s=_END_S, settings=settings) as session:
        while not session.done:
            time_s = session.observation.time_s
            action = session.decide()
            session.step(action)
            if action is not None and any(part is not None for part in _plain(action)):
                history.append((time_s, _plain(action)))
    return history


def _plain(action: Action) -> list[object]:
    return [
        None if part is None else np.asarray(part).tolist() for part in (action.phases, action.releases, action.held)
    ]
