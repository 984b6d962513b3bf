"""Finds every file that a run reads. Their content identifies the run, and they travel with it."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from noir_sumo.bridge.job import Prepared
from noir_sumo.networks.errors import InputError


@dataclass(frozen=True)
class InputFile:
    """A file that a run reads, as it was when the batch was planned."""

    path: Path
    """Absolute, and spelt as the run reaches it."""
    sha256: str
    stamp: tuple[int, int]

    def has_changed(self) -> bool:
        """Whether its content differs now, or it is gone."""
        try:
            return _stamp(self.path) != self.stamp and _sha256(self.path) != self.sha256
        except OSError:
            return True


class InputFinder:
    """Hashes each file once, however many runs use it."""

    def __init__(self) -> None:
        self._files: dict[Path, InputFile] = {}

    def find(self, prepared: Prepared, scratch: Path, declared: Iterable[str]) -> tuple[InputFile, ...]:
        """In an order that does not depend on where the files are. What was built in `scratch` is no input."""
        config = prepared.config
        paths = [*prepared.input_files(), *(path for named in config.inputs.values() for path in named)]
        paths += [*config.indirect_inputs, *_own_code(prepared), *map(_declared, declared)]
        files = (file for path in paths if not path.is_relative_to(scratch) for file in _files_at(path))
        return tuple(self._file(path) for path in dict.fromkeys(files))

    def _file(self, path: Path) -> InputFile:
        if path not in self._files:
            try:
                stamp = _stamp(path)
                self._files[path] = InputFile(path, _sha256(path), stamp)
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        return self._files[path]


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_ctime_ns


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _files_at(path: Path) -> list[Path]:
    """Python's caches are left out of a folder: they come and go, and would have finished runs repeated."""
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [file for file in found if file.is_file() and file.parent.name != "__pycache__"]


def _declared(name: str) -> Path:
    if not Path(name).exists():
        raise InputError(f"The controller's files name {Path(name).absolute()}, which does not exist.")
    return Path(name).absolute()


def _own_code(prepared: Prepared) -> list[Path]:
    """A user's controller, and the modules beside it that it imports, however indirectly."""
    if prepared.choice.users_class is None:
        return []
    where = str(prepared.job.controller).rsplit(":", 1)[0]
    root = Path(where).absolute().parent if where.endswith(".py") else Path.cwd()
    found = [Path(where).absolute()] if where.endswith(".py") else list(_module_files(root, where))
    for path in found:  # grows as it is read
        found += [module for module in dict.fromkeys(_imported(path, root)) if module not in found]
    return found


def _imported(path: Path, root: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):
        return  # the run that imports it will say so
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (file for alias in node.names for file in _module_files(root, alias.name))
        elif isinstance(node, ast.ImportFrom):
            start = path.parents[min(node.level, len(path.parents)) - 1] if node.level else root
            names = (f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names)
            yield from (file for name in names for file in _module_files(start, name))


def _module_files(folder: Path, module: str) -> Iterator[Path]:
    """The files that importing a dotted name from this folder would run."""
    for part in module.split("."):
        yield from (path for path in (folder / part / "__init__.py", folder / f"{part}.py") if path.is_file())
        folder /= part
