"""Whether sumo-gui could open a window. Without DISPLAY it would try the first screen of the machine."""

import os
import subprocess
import sys
from collections.abc import Iterator

_OPEN = (
    "import ctypes; x = ctypes.CDLL('libX11.so.6').XOpenDisplay; x.restype = ctypes.c_void_p; exit(3 * (not x(None)))"
)
_REMEDY = "Run it on a desktop, over ssh -X, or under xvfb-run -a."


def display_problems() -> Iterator[str]:
    if sys.platform == "win32":
        return
    if not (display := os.environ.get("DISPLAY")):
        yield f"sumo-gui needs a display, but DISPLAY is not set. {_REMEDY}"
    elif subprocess.run([sys.executable, "-I", "-c", _OPEN], capture_output=True).returncode == 3:
        yield f"sumo-gui needs a display, but {display} cannot be opened. {_REMEDY}"
