"""What a run's own process is told, and how that process ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from noir_sumo.bridge.job import Job

OutcomeStatus = Literal["finished", "failed", "interrupted", "missing"]
"""A run is missing until its end has been recorded."""


@dataclass(frozen=True, kw_only=True)
class Order:
    """Relative paths start from the experiment's home, which is where the process works."""

    scenario: str
    routes: tuple[str, ...] = ()
    controller: str
    seed: int
    end_s: float | None
    backend: str | None
    settings: Mapping[str, str]
    sumo_options: tuple[str, ...]
    model: str | None
    validates: bool
    time_limit_s: float | None

    def job(self) -> "Job":
        """The same run, as the bridge takes it."""
        from noir_sumo.bridge.job import Job  # heavy, and `--help` loads this module

        return Job(
            scenario=self.scenario,
            routes=tuple(self.routes),
            controller=self.controller,
            seed=self.seed,
            end_s=self.end_s,
            backend=self.backend,
            settings=self.settings,
            sumo_options=tuple(self.sumo_options),
            model=Path(self.model) if self.model else None,
        )


@dataclass(frozen=True)
class Outcome:
    """How a run ended, and why."""

    status: OutcomeStatus
    reason: str = ""


def versions() -> dict[str, str]:
    """Of the software that decides a run's results."""
    return {name: version(name) for name in ("noir-sumo", "eclipse-sumo")}
