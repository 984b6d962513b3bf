"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk wherever Numba finds a folder that it may write.

    Numba renews a kept kernel only when its own file changes, so a kernel calls none from another file.
    """
    options = {"error_model": "numpy", "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep it
        return cast(F, numba.njit(**options)(function))
