"""Writes a file all at once or not at all, so that nobody ever reads half of it."""

from pathlib import Path


def write_whole(path: Path, content: bytes, *, draft: Path | None = None) -> None:
    """Write a draft, and then give it the file's name.

    `draft` must be on the same disk. By default it is a hidden file beside `path`.
    """
    draft = draft or _draft_of(path)
    try:
        with draft.open("r+b" if draft.exists() else "wb") as stream:  # "wb" would give up room that was reserved
            stream.write(content)
            stream.truncate()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def reserve_bytes(path: Path, count: int) -> None:
    """Take room on the disk now, so that the next `write_whole` of this file succeeds even if the disk has filled."""
    _draft_of(path).write_bytes(b" " * count)


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}")
