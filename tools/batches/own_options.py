"""Gives a `controller.KEY` that is set for a whole batch or scenario to the controllers that declare it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

from noir_sumo.bridge.controllers import choose_controller
from noir_sumo.controller.settings import OPTION_PREFIX, option_hint
from noir_sumo.networks.errors import InputError


class DeclaredOptions:
    """Knows which options each controller declares. It loads a controller only when asked about it, and only once."""

    def __init__(self, home: Path) -> None:
        """`home` is the folder from which the paths of controllers start."""
        self._home = home
        self._keys: dict[str, list[str] | None] = {}

    def meant_for(self, controller: str, shared: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that several controllers share, without the options that this one does not declare."""
        return {
            key: value
            for key, value in shared.items()
            if not key.startswith(OPTION_PREFIX) or key in (self._keys_of(controller) or ())
        }

    def problems(self, shared: Iterable[str], controllers: Iterable[str], where: str) -> Iterator[str]:
        """The options among the keys `shared` that none of the controllers declares. `where` names their place."""
        options = [key for key in dict.fromkeys(shared) if key.startswith(OPTION_PREFIX)]
        if not options:
            return
        known: list[str] = []
        for controller in controllers:
            keys = self._keys_of(controller)
            if keys is None:
                return  # it may well have them; why it cannot be loaded is told when its runs are prepared
            known += [key for key in keys if key not in known]
        for key in options:
            if key not in known:
                hint = option_hint(key, known) if known else " They have no options."
                yield f"No controller {where} has the option '{key}'.{hint}"

    def _keys_of(self, controller: str) -> list[str] | None:
        """None if it cannot be loaded."""
        if controller not in self._keys:
            try:
                with chdir(self._home):
                    declared = choose_controller(controller).own_options().declared
            except InputError:
                self._keys[controller] = None
            else:
                self._keys[controller] = [OPTION_PREFIX + name for name in declared]
        return self._keys[controller]
