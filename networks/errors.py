"""The errors that users see."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from pathlib import Path

PROBLEMS = 50
"""The most problems that are reported at once."""
_MOST_NAMES = 5
_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class NoirSumoError(Exception):
    """Base of every error that noir-sumo raises on purpose."""


class InputError(NoirSumoError):
    """Something that the user gave is wrong. A command ends with exit status 2.

    Args:
        *problems: Each thing that is wrong, in words that name the place and the way out.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems
        """Every problem that was found. The message has one on each line."""

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(NoirSumoError):
    """A run that had started could not go on. A command ends with exit status 1, and the folder keeps its records."""


def refuse(problems: Iterable[str], source: object = None) -> None:
    """Raise one InputError for all the problems, each named after its source, if there is any."""
    found = list(islice(problems, PROBLEMS + 1))
    if len(found) > PROBLEMS:
        found[-1] = f"These are the first {PROBLEMS} problems. There are more."
    if found:
        raise InputError(*(problem if source is None else f"{source}: {problem}" for problem in found))


def warn(message: str) -> None:
    """Tell the user of a guess, or of what is ignored. It goes to standard error unless the program sets up logging."""
    held = _held.get()
    if held is None:
        import logging

        logging.getLogger("noir_sumo").warning("Warning: %s", message)
    elif message not in held:
        held.append(message)


@contextmanager
def held_warnings(*, tell_on_error: bool = True) -> Iterator[list[str]]:
    """Collect what `warn` is given in the block, each sentence once, for the caller to tell.

    If the block raises, they are told at once, since they may explain the error. A caller whose user has had them
    already turns `tell_on_error` off.
    """
    held: list[str] = []
    outside = _held.set(held)
    has_failed = True
    try:
        yield held
        has_failed = False
    finally:
        _held.reset(outside)
        if has_failed and tell_on_error:
            for message in held:
                warn(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    from difflib import get_close_matches

    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def nearby_file(path: Path) -> str:
    """A suggestion for a file that does not exist, from those beside it."""
    with suppress(OSError, ValueError):
        return suggestion(path.name, (other.name for other in islice(path.parent.iterdir(), 10_000)))
    return ""


def named(names: Sequence[str]) -> str:
    """The names in quotes, for a sentence. Of a city's many, only the first few are given."""
    words = [f"'{name}'" for name in names[:_MOST_NAMES]]
    if len(names) > _MOST_NAMES:
        words.append(f"{len(names) - _MOST_NAMES} more")
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
