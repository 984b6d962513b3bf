import gc
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each of pytest's workers has one core
gc.set_threshold(50_000)  # as the command line does


def pytest_collection_finish():
    gc.freeze()  # what has been imported is no garbage, and need not be searched again and again


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup():
    """A batch reuses the warm processes of the last only in the same environment, and pytest keeps changing this."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


pytest_pyfunc_call = pytest_fixture_setup


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def one_job_unless_told():
    """Each of pytest's workers has one core, and each further job of a batch would load the libraries again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("noir_sumo.tools.api.batch.usable_cores", lambda: 1)
        yield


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
