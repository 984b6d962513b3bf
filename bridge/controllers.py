"""Finds the controller that a user names, and holds it to the protocol."""

import sys
import traceback
from array import array
from dataclasses import dataclass
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from noir_sumo.controller.catalogue import CONTROLLERS, Entry
from noir_sumo.controller.numerics.arrays import ints
from noir_sumo.controller.protocol import Action, Controller, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import InputError, RunError, suggestion
from noir_sumo.networks.network import Network

_USERS_OWN = Entry(None, runs_on_model=True)


@dataclass(frozen=True)
class Choice:
    name: str
    entry: Entry
    users_class: type | None = None
    file: Path | None = None


def choose_controller(controller: str | type) -> Choice:
    """A bundled name, `my_file.py:Name`, `package.module:Name`, or a class."""
    if isinstance(controller, str) and controller in CONTROLLERS:
        return Choice(controller, CONTROLLERS[controller])
    if not isinstance(controller, str):
        name, found = getattr(controller, "__name__", repr(controller)), controller
    elif ":" in controller:
        name, found = controller, _load(*controller.rsplit(":", 1))
    elif controller.endswith(".py"):
        raise InputError(f"Name the controller's class after its file, as in {controller}:MyController.")
    else:
        raise InputError(
            f"Unknown controller '{controller}'.{suggestion(controller, CONTROLLERS)} "
            f"Choose from {', '.join(CONTROLLERS)}, or name your own as my_file.py:MyController."
        )
    if not isinstance(found, type) or not callable(getattr(found, "decide", None)):
        raise InputError(f"The controller {name} must be a class with a method decide(self, observation).")
    named_file = name.rpartition(":")[0]
    file = named_file if named_file.endswith(".py") else getattr(sys.modules.get(found.__module__), "__file__", None)
    return Choice(name, _USERS_OWN, found, Path(file) if file else None)


def _load(where: str, name: str) -> Any:
    is_file = where.endswith(".py")
    if is_file and not Path(where).is_file():
        raise InputError(f"The controller's file {where} does not exist.")
    folder = str(Path(where).absolute().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a user's files cannot hide a library
    try:
        module = _import_file(Path(where)) if is_file else import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"The controller's module {where} cannot be loaded: {_described(error)}") from None
    if not hasattr(module, name):
        raise InputError(f"{where} has no class '{name}'.{suggestion(name, vars(module))}")
    return getattr(module, name)


def _import_file(path: Path) -> Any:
    spec = spec_from_file_location(f"noir_sumo_user_{path.stem}", path.absolute())
    assert spec is not None and spec.loader is not None  # a .py file always has both
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _described(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).is_file()]
    own = [frame for frame in frames[1:] if frame.filename != __file__ and "importlib" not in frame.filename]
    last = next((frame for frame in reversed(own) if frame.filename == own[0].filename), None)
    place = f" ({Path(last.filename).name}, line {last.lineno})" if last else ""
    return f"{type(error).__name__}: {error}{place}"


class Guarded:
    """Times a controller, and turns its exceptions and bad actions into errors that name it and the time."""

    def __init__(self, choice: Choice, network: Network, settings: Settings, *more: object) -> None:
        self._name, self._network, self._is_trusted = choice.name, network, choice.users_class is None
        self._phase_counts = ints(len(signal.phases) for signal in network.signals)
        self.decisions_s = array("f")
        try:
            self.inner: Controller = (choice.users_class or choice.entry.load())(network, settings, *more)
        except (Exception, SystemExit) as error:
            raise RunError(f"The controller {self._name} failed at its start: {_described(error)}") from error

    def decide(self, observation: Observation) -> Action | None:
        started = perf_counter()
        try:
            action = self.inner.decide(observation)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"The controller {self._name} failed at {observation.time_s:.10g} s: {_described(error)}"
            ) from error
        if action is not None:
            self.decisions_s.append(perf_counter() - started)
            if not self._is_trusted and (problem := self._problem(action)):
                raise RunError(
                    f"The controller {self._name} gave a bad action at {observation.time_s:.10g} s: {problem}"
                )
        return action

    def _problem(self, action: object) -> str | None:
        if not isinstance(action, Action):
            return f"decide returned a {type(action).__name__}, not an Action or None."
        signals, meters = self._network.signals, self._network.meters
        if action.phases is not None:
            phases = _numbers(action.phases, len(signals), "iu")
            if phases is None:
                return f"phases must hold one whole number for each of the {len(signals)} signals."
            for index in np.flatnonzero((phases < 0) | (phases >= self._phase_counts)):
                signal = signals[index]
                return f"signal '{signal.id}' has phases 0 to {len(signal.phases) - 1}, not {phases[index]}."
        if action.releases is not None:
            releases = _numbers(action.releases, len(meters), "iuf")
            if releases is None:
                return f"releases must hold one number for each of the {len(meters)} meters."
            for index in np.flatnonzero(~(releases >= 0)):
                return f"meter '{meters[index].id}' cannot release {releases[index]} vehicles."
        return None


def _numbers(values: Any, count: int, kinds: str) -> np.ndarray | None:
    try:
        numbers = np.asarray(values)
    except (ValueError, TypeError):
        return None
    return numbers if numbers.shape == (count,) and (count == 0 or numbers.dtype.kind in kinds) else None
