"""Road lists as spreadsheets save them."""

import csv
import gzip
import io
import unicodedata

import pytest
from saved_files import ROAD_LIST, refusal, save

from noir_sumo.networks.describing.road_list import read_road_list

ROADS = [
    ("Rue de l'Église, nord", "Nord", "Marktplatz"),
    ("Südstraße", "Marktplatz", "Süd"),
    ("West 1", "West", "Marktplatz"),
    ("007", "Marktplatz", "Ost"),
]


def table(change=list, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(change(row) for row in [("road", "from", "to"), *ROADS])
    return text.getvalue()


FORMS = {
    "clean": ROAD_LIST,
    **{name: ROAD_LIST.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(ROAD_LIST.encode()),
    "a title that starts as zlib does": "x^2\n" + ROAD_LIST,
    "CRLF": ROAD_LIST.replace("\n", "\r\n"),
    "CR": ROAD_LIST.replace("\n", "\r"),
    "CRLF written as text on Windows": ROAD_LIST.replace("\n", "\r\r\n"),
    "semicolons": table(delimiter=";"),
    "Excel's Unicode text": table(delimiter="\t").encode("utf-16"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "sep line": "sep=;\n" + table(delimiter=";"),
    "header case and spaces": ROAD_LIST.replace("road,from,to", " Road , FROM,To\xa0"),
    "id for road": ROAD_LIST.replace("road,", "id,"),
    "title": 'Roads, "from" my survey; 2024\n,,\n' + ROAD_LIST,
    "empty rows": ROAD_LIST.replace("\n", "\n\n , ,\n"),
    "two lists joined": ROAD_LIST.replace("West 1", "road,from,to\nWest 1"),
    "column order": table(reversed),
    "other columns": table(lambda row: ["", *row, "note", ""]),
    "spaces around cells": ROAD_LIST.replace(",Marktplatz", ", Marktplatz "),
    "separate accents": unicodedata.normalize("NFD", ROAD_LIST),
    "no-break space": ROAD_LIST.replace("West 1", "West\xa01"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_roads(form, tmp_path):
    roads = read_road_list(save(tmp_path / "roads.csv", FORMS[form])).roads
    assert [(road.id, road.start, road.end) for road in roads] == ROADS


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    read_road_list(save(tmp_path / "roads.csv", ROAD_LIST, "cp1252"))
    assert "read as Windows-1252: line 2 has 'Église'" in caplog.text


STREETS = {
    "cp1250": "Průběžná, Křižíkova, Na Příkopě, Žitná, Vinohradská třída, Náměstí Míru",
    "cp1251": "Тверская улица, Невский проспект, Садовая улица",
    "cp1253": "Οδός Ερμού, Λεωφόρος Συγγρού, Πλατεία Συντάγματος",
    "cp1254": "Bağdat Caddesi, İstiklal Caddesi, Şişli Meydanı, Barış Sokağı, Çırağan Caddesi",  # noqa: RUF001
    "cp1255": "רחוב הרצל, שדרות ירושלים, דרך השלום",
    "cp1256": "شارع النيل, طريق المطار, ميدان التحرير",
    "cp1257": "Šeškinės gatvė, Žalgirio gatvė, Ukmergės gatvė, Vokiečių gatvė",
    "cp874": "ถนนสุขุมวิท, ถนนพระราม, ถนนเพชรบุรี",
    "cp932": "中央通り, さくら通り, 国道一号, みなとみらい大通り",
    "gbk": "长安街, 人民路, 中山北路, 建国门外大街, 解放大道",
    "cp950": "中山北路, 忠孝東路, 民生東路, 和平西路",
    "cp949": "세종대로, 테헤란로, 강남대로, 올림픽대로",
    "cp1252": "Südstraße, Königsallee, Mühlenweg, Große Bäckerstraße, Überseering",
    "cp866": "Тверская улица, Невский проспект, Садовая улица",
}


def chain_of(names):
    return "road;from;to\r\n" + "".join(f"{name};{number};{number + 1}\r\n" for number, name in enumerate(names))


@pytest.mark.parametrize("encoding", STREETS)
def test_a_code_page_that_can_be_told_is_read_and_announced(encoding, tmp_path, caplog):
    names = STREETS[encoding].split(", ")
    roads = read_road_list(save(tmp_path / "roads.csv", chain_of(names), encoding)).roads
    assert [road.id for road in roads] == names
    assert "is not UTF-8, so it was read as" in caplog.text
    assert f"line 2 has '{names[0].split()[0]}'" in caplog.text


def test_a_code_page_mixed_with_utf8_is_not_guessed(tmp_path):
    content = chain_of(STREETS["cp1251"].split(", ")).encode("cp1251") + "Арбат;3;4\n".encode()
    assert "Save it as UTF-8" in refusal(read_road_list, save(tmp_path / "roads.csv", content))


def test_a_node_that_is_spelt_as_two_numbers_is_announced(tmp_path, caplog):
    read_road_list(save(tmp_path / "roads.csv", "road,from,to\na,1,2.0\nb,2,3.0\n"))
    assert "the nodes '2.0' and '2' are taken as two" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Мира", "cp1251"), ("Łódź", "cp1250"), ("長安街", "gbk"), ("Süd", "mac-roman"), ("Bäcker", "cp850")],
)
def test_a_code_page_is_not_guessed_from_a_few_letters(name, encoding, tmp_path):
    message = refusal(read_road_list, save(tmp_path / "roads.csv", f"road,from,to\n{name},a,b\n", encoding))
    assert "line 2" in message
    assert "Save it as UTF-8" in message


@pytest.mark.parametrize(
    ("cells", "lengths"),
    [
        ("120,5 | 80", [120.5, 80]),
        ("120.5 | 80", [120.5, 80]),
        ("1.250,5 | 12.500", [1250.5, 12_500]),
        ("1,250.5 | 12.500", [1250.5, 12.5]),
        ("1 250 | ", [1250, None]),
    ],
)
def test_numbers_are_read_by_the_files_decimal_mark(cells, lengths, tmp_path):
    first, second = cells.split("|")
    text = f"Road;From;To;Length (m);Lanes;Meter\na;x;y;{first};2;FALSE\nb;y;z;{second};;\n"
    roads = read_road_list(save(tmp_path / "roads.csv", text)).roads
    assert [road.length_m for road in roads] == lengths
    assert [(road.lanes, road.meter) for road in roads] == [(2, False), (None, None)]


def test_a_misspelt_optional_column_is_announced(tmp_path, caplog):
    read_road_list(save(tmp_path / "roads.csv", "road,from,to,lenght\na,x,y,80\n"))
    assert "'lenght' is ignored. Did you mean 'length_m'?" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        ("road,from,to\n", "no road below the header"),
        ("a,x,y\n", "needs a header"),
        ("Survey\nraod,from,to\na,x,y\n", "line 2 has no 'road'. 'raod' is unknown. Did you mean 'road'?"),
        ("road,from,to,To\na,x,y,z\n", "'to' stands more than once"),
        ("Title\nroad,from,to\n\na,x\n", "line 4 has no 'to'"),
        ("road,from,to\nHigh St, north,x,y\n", "line 2 has more cells"),
        ("road,from,to,\nHigh St, north,x,y\n", "line 2 has more cells"),
        ('road,from,to\na,x,"y\nb,y,z\n', "line 2: a quote is left open"),
        ("road,from,to,lanes\n\na,x,y,two\n", "line 3: 'lanes' is 'two': it must be a whole number"),
        ("road;from;to;length_m\na;x;y;12.500\n", "line 2: 'length_m' is '12.500': it could be 12.5 or 12500"),
        ("road,from,to\na\0,x,y\n", "line 2: 'road' is 'a\\x00': it holds the control character U+0000"),
        (ROAD_LIST.replace("West,Marktplatz", "West,marktplatz"), "'Marktplatz' and 'marktplatz' differ only in case"),
        (ROAD_LIST.encode() + "Öd,Ost,x\n".encode("cp1252"), "line 6: '\\xd6d' is not UTF-8"),
        (ROAD_LIST.encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04", "the workbook is damaged or cut short"),
    ],
)
def test_a_refusal_names_the_cause(content, words, tmp_path):
    message = refusal(read_road_list, save(tmp_path / "roads.csv", content))
    assert message.startswith(str(tmp_path / "roads.csv"))
    assert words in message
