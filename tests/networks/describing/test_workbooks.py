"""Road lists in `.xlsx` and `.ods` workbooks."""

import io
import subprocess
import sys
import zlib
from contextlib import suppress
from datetime import date
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from saved_files import ROAD_LIST, refusal, save

from noir_sumo.networks import InputError
from noir_sumo.networks.describing.road_list import read_road_list
from noir_sumo.networks.reading import limits
from noir_sumo.networks.scenario import open_scenario
from noir_sumo.tools import inspect
from noir_sumo.tools.workers.travel import packed_input

SAVED = [Path(__file__).with_name("samples") / name for name in ("survey.xlsx", "survey.ods")]
"""As LibreOffice saves them: notes on the first sheet, and on the second a title, a header that is merged over a row
of units, numbers as names, formulas, merged cells, a comment and a total. A hidden sheet has an older list, whose
`length_m` is =1/0."""
HEADER = ["road", "from", "to", "length_m"]


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def changed(source, path, change):
    """A copy of a workbook, with the change made to the bytes of each of its parts."""
    with ZipFile(source) as original, ZipFile(path, "w", ZIP_DEFLATED) as copy:
        for name in original.namelist():
            copy.writestr(name, change(original.read(name)))
    return path


def values(path):
    return [(r.id, r.start, r.end, r.lanes, r.length_m, r.meter) for r in read_road_list(path).roads]


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.suffix)
def test_a_workbook_as_people_keep_it(path, caplog):
    assert values(path) == [
        ("1", "10", "Marktplatz", 2, 120.125, False),
        ("007", "Marktplatz", "Süd", 2, 240.25, None),
        ("A1", "West 1", "Marktplatz", 1, 1250, True),
        ("Marktplatz-Ost", "Marktplatz", "Ost", 1, 80, None),
    ]
    assert "sheet 'Roads': row 4 is skipped as a row of units" in caplog.text
    assert "sheet 'Roads': row 9 is skipped as a row of totals" in caplog.text
    assert "not the hidden road list in 'Old'" in caplog.text


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.suffix)
def test_a_workbook_is_a_scenario(path):
    assert {road.id for road in inspect(path).roads} == {"1", "007", "A1", "Marktplatz-Ost"}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.suffix)
def test_an_error_is_not_taken_for_an_empty_cell(path, tmp_path):
    only_old = changed(path, tmp_path / path.name, lambda part: part.replace(b">Road<", b">Street<"))
    assert "sheet 'Old': row 2: 'length_m' shows the error #DIV/0!" in refusal(read_road_list, only_old)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.suffix)
def test_a_workbook_travels_to_a_worker_unchanged(path):
    assert zlib.decompress(packed_input(path, [path])) == path.read_bytes()


def test_a_workbook_is_told_by_its_content(tmp_path):
    assert values(save(tmp_path / "roads.csv", SAVED[1].read_bytes())) == values(SAVED[0])
    assert len(values(save(tmp_path / "roads.xlsx", ROAD_LIST))) == 4


def test_only_numbers_stored_as_text_can_be_ambiguous(tmp_path):
    rows = [HEADER, ["a", 1, 2, 12.125], ["b", 2, 3, "1.250,5"], ["c", 3, 4, "12.125"]]
    assert [road[4] for road in values(workbook(tmp_path / "a.xlsx", roads=rows))] == [12.125, 1250.5, 12_125]
    del rows[2]
    assert "row 3: 'length_m' is '12.125': it could be" in refusal(values, workbook(tmp_path / "b.xlsx", roads=rows))


def test_other_columns_may_hold_anything(tmp_path):
    rows = [[*HEADER, "note"], ["a", 1, 2, 80, date(2024, 1, 2), "#N/A", "=1+1"]]
    assert values(workbook(tmp_path / "a.xlsx", roads=rows)) == [("a", "1", "2", None, 80, None)]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"s": []}, "the file is empty"),
        ({"notes": [["a"]], "s": [[], ["raod", "from", "to"]]}, "sheet 's': it needs a header"),
        ({"s": [HEADER, [date(2024, 1, 2), 1, 2]]}, "row 2: 'road' is the date or time 2024-01-02"),
        ({"s": [HEADER, ["a", 1, 2, "=40*2"]]}, "row 2: 'length_m' is a formula that was saved without its result"),
        ({"s": [HEADER, ["a", 1, 2], ["=A2", "=C2", "=C2+1"]]}, "row 3: 'road' is a formula"),
        ({"s": [HEADER, ["#N/A", "#N/A", "#N/A"], ["a", 1, 2]]}, "row 2: 'road' shows the error #N/A"),
        ({"s": [HEADER, [], ["a", 1, 2, True]]}, "row 3: 'length_m' is 'TRUE': it must be a number"),
        ({"north": [HEADER, ["a", 1, 2]], "south": [HEADER, ["b", 2, 3]]}, "'north' and 'south' each hold a road list"),
        ({"s": [HEADER, ["a", 1, 2], *[[]] * 1000, {"XFD": "stray"}]}, "limit of 10,000,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(sheets, words, tmp_path):
    message = refusal(open_scenario, workbook(tmp_path / "roads.xlsx", **sheets))
    assert message.startswith(str(tmp_path / "roads.xlsx"))
    assert words in message


def test_repeated_rows_count_towards_the_limit(tmp_path):
    def repeated(part):
        return part.replace(b"<table:table-row ", b'<table:table-row table:number-rows-repeated="99999999" ', 1)

    assert "limit of 10,000,000 cells" in refusal(values, changed(SAVED[1], tmp_path / "a.ods", repeated))


def test_a_workbook_that_unpacks_to_too_much(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "unpacks to more than the limit" in refusal(values, SAVED[0])


def test_other_files_that_pass_for_workbooks(tmp_path):
    archive = io.BytesIO()
    with ZipFile(archive, "w") as files:
        files.writestr("roads.csv", ROAD_LIST)
    assert "no .xlsx or .ods workbook" in refusal(open_scenario, save(tmp_path / "a.xlsx", archive.getvalue()))
    assert "one with a password" in refusal(open_scenario, save(tmp_path / "b.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1"))


@given(path=st.sampled_from(SAVED), data=st.data())
def test_a_damaged_workbook_is_read_or_refused(tmp_path_factory, path, data):
    def damage(part):
        if b"<row" not in part and b"<table:table-row" not in part:
            return part
        pieces = part.split(b'"')
        at = data.draw(st.integers(0, len(pieces) - 1))
        pieces[at] = data.draw(st.sampled_from([b"", b"0", b"-1", b"99999999999", b"A0", b"B9:A1", b"s", b"e", b"<"]))
        return b'"'.join(pieces)

    with suppress(InputError):
        assert values(changed(path, tmp_path_factory.getbasetemp() / path.name, damage))


def test_a_utf8_list_loads_neither_library(tmp_path):
    code = (
        "import sys; from noir_sumo.networks.scenario import open_scenario; open_scenario(sys.argv[1]); "
        "print([name for name in ('python_calamine', 'chardet') if name in sys.modules])"
    )
    file = save(tmp_path / "roads.csv", ROAD_LIST)
    assert subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True).stdout == "[]\n"
