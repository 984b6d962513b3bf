import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def noir_sumo(monkeypatch, capsys):
    """Runs the command line in this process, which saves importing everything again."""
    from noir_sumo.tools.cli import main

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["noir-sumo", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capsys.readouterr())

    return command
