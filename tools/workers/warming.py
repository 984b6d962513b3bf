"""Lets a process that forks simulations load once what the first of them came to need."""

import gc
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

_WORTH_KEEPING = ("noir_sumo.", "numba.", "numpy.", "scipy.")


class Needs(NamedTuple):
    """Libraries and parts of noir-sumo. No scenario and no code of the user's is among them."""

    modules: Sequence[str]
    kernels: Sequence[tuple[str, str, Any]] = ()
    """Each one's module and name, and the types for which it was compiled."""

    def size(self) -> int:
        """How many there are."""
        return len(self.modules) + len(self.kernels)

    def packed(self) -> bytes:
        """As `warm_up` takes them."""
        return pickle.dumps(self)


def loaded() -> Needs:
    """What this process has come to need."""
    modules = [name for name in list(sys.modules) if name.startswith(_WORTH_KEEPING)]
    if "numba" not in sys.modules:
        return Needs(modules)
    from numba.core.dispatcher import Dispatcher

    own = (vars(sys.modules[name]) for name in modules if name.startswith("noir_sumo."))
    found = {id(value): value for names in own for value in names.values() if isinstance(value, Dispatcher)}
    kernels = [
        (kernel.py_func.__module__, kernel.py_func.__name__, types)
        for kernel in found.values()
        for types in kernel.signatures
    ]
    return Needs(modules, kernels)


def warm_up(packed: bytes) -> None:
    """Load these needs, and libsumo. What fails here fails again in the simulation, which says why."""
    if sys.platform != "linux":  # on macOS, the system's libraries are not safe across a fork
        return
    gc.disable()
    with suppress(Exception):
        needs: Needs = pickle.loads(packed)
        for name in needs.modules:
            with suppress(Exception):
                import_module(name)
        import_module("noir_sumo.bridge.sumo.process").load_libsumo()
        for module, name, types in needs.kernels:
            with suppress(Exception):
                getattr(import_module(module), name).compile(types)
    gc.freeze()  # or each fork would search all of this for garbage, and so copy it
    gc.enable()
