"""Each reader gives back what was written, and meets a damaged file with a result or an InputError.

FUZZ_EXAMPLES=5000 makes a longer search, which is not seeded.
"""

import csv
import gzip
import io
import json
import os
import re
import unicodedata
import zlib
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from saved_files import CONFIG, NOIR_FILE, ROAD_LIST, ROUTES, save, write_crossing

from noir_sumo.networks.describing.road_list import read_road_list
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.decimals import decimal_marks, plain_number
from noir_sumo.networks.reading.files import read_bytes, read_json, read_toml
from noir_sumo.networks.reading.times import milliseconds, parse_time
from noir_sumo.networks.reading.unpacking import PIECE_BYTES
from noir_sumo.networks.scenario import open_scenario
from noir_sumo.networks.sumo.sumo_ids import name_of, sumo_id
from noir_sumo.networks.sumo.sumocfg import read_config, read_with_includes

fuzzed = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "60")),
    derandomize="FUZZ_EXAMPLES" not in os.environ,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
NAMES = (
    st.text(st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from(" ,;\t\"'|~"), min_size=1, max_size=12)
    .map(lambda name: unicodedata.normalize("NFC", name).strip())
    .filter(bool)
)
TOKENS = st.sampled_from(
    [
        *"\"'\\/,;.:=[]{}<>&#%~$-\n\r\t\0 é\xa0\ufeff",
        *("nan", "inf", "1e308", "-1", "0", "1.5", "true", "[]", "{}", "%00", "1979-05-27", "9" * 5000, "a" * 300),
        *('<include href="cross.rou.xml"/>', "<include/>", '<?xml version="1.0" encoding="hex"?>', "<!DOCTYPE a>"),
    ]
)


@st.composite
def damaged(draw, text):
    """The text with a few words or signs replaced, and perhaps a few bytes."""
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at] = parts[at] * draw(st.booleans()) + draw(TOKENS | st.sampled_from(parts) | st.just(""))
    data = "".join(parts).encode(draw(st.just("utf-8") | ENCODINGS))
    if draw(st.integers(0, 4)) < 4:
        return data
    data = draw(st.sampled_from([data, gzip.compress(data, mtime=0), zlib.compress(data)]))
    at = draw(st.integers(0, len(data)))
    return data[:at] + draw(st.binary(max_size=4)) + data[at + draw(st.integers(0, 4)) :]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_crossing(tmp_path_factory.mktemp("fuzzed")).parent


def read_routes(path):
    read_config(path.with_name("cross.sumocfg"), ["--route-files", str(path)])
    read_with_includes(path)


READERS = {
    "roads.csv": (open_scenario, ROAD_LIST),
    "numbers.csv": (open_scenario, "Road;From;To;Lanes;Length (m);Meter\na;x;y;2;1.200,5;true\nb;y;z;1;80;\n"),
    "noir.toml": (open_scenario, NOIR_FILE),
    "city.toml": (open_scenario, 'format_version = 1\nsumocfg = "cross.sumocfg"\nmeters = ["a"]\n[settings]\nu0 = 1\n'),
    "model.json": (read_json, '{"format_version": 1, "roads": {"é": [0.5, null]}}'),
    "other.sumocfg": (read_config, CONFIG),
    "other.rou.xml": (read_routes, '<?xml version="1.0" encoding="UTF-8"?>' + ROUTES),
}


@pytest.mark.parametrize("name", READERS)
@fuzzed
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_by_name(name, folder, data):
    read, text = READERS[name]
    try:
        read(save(folder / name, data.draw(damaged(text))))
    except InputError as error:
        assert error.problems
        assert all(str(folder) in problem for problem in error.problems)


@fuzzed
@given(names=st.lists(NAMES, min_size=1, max_size=5), separator=st.sampled_from(",;\t"), encoding=ENCODINGS)
def test_any_names_survive_a_road_list(folder, names, separator, encoding):
    text = io.StringIO()
    rows = [(name, number, number + 1) for number, name in enumerate(names)]
    csv.writer(text, delimiter=separator).writerows([("road", "from", "to"), *rows])
    roads = read_road_list(save(folder / "names.csv", text.getvalue(), encoding)).roads
    assert [name_of(sumo_id(road.id)) for road in roads] == names


@fuzzed
@given(name=NAMES | st.just("a = 1,5\xa0}"), tenths=st.integers(0, 10**6), encoding=ENCODINGS)
def test_mending_a_decimal_comma_changes_no_text(folder, name, tenths, encoding):
    text = f"a = {{ id = {json.dumps(name, ensure_ascii=False)}, x = {tenths // 10},{tenths % 10} }} # it's"
    assert read_toml(save(folder / "comma.toml", text, encoding)) == {"a": {"id": name, "x": tenths / 10}}


@fuzzed
@given(st.integers(0, 10**9), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]), st.booleans())
def test_a_number_is_read_rightly_or_called_ambiguous(digits, decimals, signs, is_grouped):
    value = digits / 10**decimals
    text = f"{value:{',' * is_grouped}.{decimals}f}".translate(str.maketrans(",.", signs))
    assert float(plain_number(text, {signs[1]})) == value
    with suppress(ValueError):
        assert float(plain_number(text, decimal_marks([text]))) == value


@fuzzed
@given(st.integers(0, 10**7), st.text("0123456789:.,-e naif", max_size=12))
def test_times(seconds, junk):
    assert parse_time(f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}") == seconds
    with suppress(InputError):
        assert abs(milliseconds(parse_time(junk))) <= 2**63


@fuzzed
@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 20_000, PIECE_BYTES - 1, PIECE_BYTES]), st.integers(0, 1)), max_size=3)
)
def test_packed_parts_of_any_size_are_joined(folder, parts):
    contents = [(b"0123456" * size)[:size] for size, _ in parts]
    packed = b"".join(zlib.compress(content, level) for content, (_, level) in zip(contents, parts, strict=True))
    assert read_bytes(save(folder / "parts", packed)) == b"".join(contents)
