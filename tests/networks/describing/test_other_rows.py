"""Rows of totals and of units are skipped with a warning, and roads never are."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import refusal, save

from noir_sumo.networks.describing.road_list import read_road_list

HEADER = "road,from,to,lanes,length_m,speed_km_h,note\n"
ROADS = "a,10,11,1,100,50\nb,11,12,2,200.5,50\nc,12,13,1,50,30\n"


def names(tmp_path, text):
    return [road.id for road in read_road_list(save(tmp_path / "roads.csv", text)).roads]


@pytest.mark.parametrize(
    "row",
    [
        "Total,,,4,350.5",
        "TOTAL:",
        "Grand total (3 roads),-,-,4,350.5",
        ",,Summe,4,350.5",
        "合计,,,4",
        "Average,,,1.3,116.8,43",
        "Total,3,3",
        "Total,,3",
        "Total,33,36,4,350.5,130",
        ",,,4,350.5,130",
        ",,,,351",
        ",,,,,,total",
        "Kokku,,,4,350.5",
    ],
)
def test_a_row_of_totals_is_skipped(row, tmp_path, caplog):
    assert names(tmp_path, HEADER + ROADS + row) == ["a", "b", "c"]
    assert "line 5 is skipped as a row of totals" in caplog.text


@pytest.mark.parametrize(
    "row",
    [
        ",,,,m,km/h",
        "-,-,-,-,m,km/h",
        "[-],[-],[-],[-],[m],[km/h]",
        "Unit,,,count,in metres,kph,free text",
        "(name),(from node),(to node),(no.),(m),(km/h)",
        "text,text,text",
        ",,,条,米,公里每小时",
        ",,,,,,veh/h",
    ],
)
def test_a_row_of_units_is_skipped(row, tmp_path, caplog):
    assert names(tmp_path, f"{HEADER}{row}\n{ROADS}") == ["a", "b", "c"]
    assert "line 2 is skipped as a row of units" in caplog.text


@pytest.mark.parametrize(
    ("row", "words"),
    [(",,,,km,km/h", "line 2 gives 'length_m' in km."), (",,,,m,[mph]", "line 2 gives 'speed_km_h' in [mph].")],
)
def test_other_units_are_refused(row, words, tmp_path):
    assert words in refusal(names, tmp_path, f"{HEADER}{row}\n{ROADS}")


@pytest.mark.parametrize("row", ["Total,13,14,4,350.5", "Sum,x,y", "Total,10,36", "name,start,end"])
def test_a_road_that_looks_like_one_is_kept_with_a_warning(row, tmp_path, caplog):
    assert names(tmp_path, HEADER + ROADS + row) == ["a", "b", "c", row.split(",")[0]]
    assert "line 5 is read as a road" in caplog.text


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Total,13,,1,80", "has no 'to'"),
        ("Total Street,,,1,80", "has no 'from' and no 'to'"),
        ("High Street,,,4", "has no 'from' and no 'to'"),
        ("High Street,,,1,350.5\nd,13,14", "has no 'from' and no 'to'"),
        ("High Street,Total,", "has no 'to'"),
        (",,,1,80", "has no 'road'"),
        ("d,13,14,1,m", "'length_m' is 'm'"),
    ],
)
def test_an_unfinished_road_is_refused_and_not_skipped(row, words, tmp_path):
    assert words in refusal(names, tmp_path, HEADER + ROADS + row)


def test_many_subtotals_get_few_warnings(tmp_path, caplog):
    rows = "".join(f"r{number},{number},{number + 1}\nSubtotal\n" for number in range(40))
    assert len(names(tmp_path, HEADER + rows)) == 40
    assert len(caplog.records) == 6
    assert "In all, 40 are skipped" in caplog.text


WORDS = st.sampled_from(["Total", "Sum", "m", "km/h", "unit", "name", "node", "-", "[-]", "1", "2", "3", "4", "6"])


@given(ids=st.lists(WORDS, min_size=1, max_size=5, unique=True), data=st.data())
def test_no_road_of_a_connected_list_is_dropped(tmp_path_factory, ids, data):
    nodes = data.draw(st.lists(WORDS, min_size=len(ids) + 1, max_size=len(ids) + 1, unique=True))
    text = io.StringIO()
    csv.writer(text).writerows([("road", "from", "to"), *zip(ids, nodes, nodes[1:], strict=False)])
    assert names(tmp_path_factory.getbasetemp(), text.getvalue()) == ids
