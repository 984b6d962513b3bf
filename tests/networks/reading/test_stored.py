"""A stored file follows its table of keys, and is written whole or not at all."""

from dataclasses import dataclass, field
from pathlib import Path

import pytest
from saved_files import refusal, save

from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import reserve_bytes, write_whole


@dataclass(frozen=True)
class Stop:
    renamed: str
    bays: range
    unlisted: object = None


@dataclass(frozen=True)
class Line:
    stops: tuple[Stop, ...]
    depot: Stop | None = None
    added_later: list[float] = field(default_factory=list)


FORMAT = StoredFormat(
    kind=Line,
    version=2,
    what="bus line",
    advice="Draw it again.",
    keys={Line: {"depot": "depot", "stops": "stops", "fares": "added_later"}, Stop: {"id": "renamed", "bays": "bays"}},
)


def test_the_table_alone_decides_the_keys_and_their_order(tmp_path):
    text = FORMAT.text(Line((Stop("a", range(1, 3), unlisted=5),), Stop("b", range(1)), [2.5]))
    assert text == (
        '{"format_version": 2, "depot": {"id": "b", "bays": [0, 1]}, "stops": [{"id": "a", "bays": [1, 3]}], '
        '"fares": [2.5]}'
    )
    assert FORMAT.read(save(tmp_path / "a.json", text)) == Line((Stop("a", range(1, 3)),), Stop("b", range(1)), [2.5])


def test_an_absent_key_has_its_default_and_an_unknown_one_is_passed_over(tmp_path):
    assert FORMAT.read(save(tmp_path / "a.json", '{"format_version": 1, "stops": [], "colour": 1}')) == Line(())


@pytest.mark.parametrize(
    ("rest", "words"),
    [("", "it lacks 'stops'"), (', "stops": [{"id": "a", "bays": ["x", 2]}]', "stops.0.bays.0: ")],
)
def test_a_damaged_file_is_refused_with_the_key(tmp_path, rest, words):
    message = refusal(FORMAT.read, save(tmp_path / "a.json", f'{{"format_version": 2{rest}}}'))
    assert f"a.json: this is no bus line: {words}" in message and message.endswith(". Draw it again.")


def test_reserved_room_is_used_and_leaves_nothing_behind(tmp_path):
    path = tmp_path / "a.json"
    reserve_bytes(path, 1000)
    [draft] = tmp_path.iterdir()
    reserved = draft.stat().st_ino
    write_whole(path, b"short")
    assert path.read_bytes() == b"short" and path.stat().st_ino == reserved and list(tmp_path.iterdir()) == [path]


def test_a_write_that_fails_keeps_the_earlier_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("the disk is gone")

    path = save(tmp_path / "a.json", "earlier")
    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(OSError, match="the disk is gone"):
        write_whole(path, b"later")
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
