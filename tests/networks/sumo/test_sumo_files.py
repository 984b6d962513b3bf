"""SUMO's XML in the forms that people save, held against what SUMO itself accepts."""

import codecs
import gzip
import shutil
import socket
import zlib

import pytest
from saved_files import CONFIG, ROUTES, refusal, run_program, save, write_crossing

from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.sumo.sumocfg import read_config
from noir_sumo.tools import run

XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_crossing(tmp_path_factory.mktemp("crossing"))


@pytest.fixture
def config(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "Köln 1") / original.name


def declared(name, encoding):
    return f'<?xml version="1.0" encoding="{name}"?>\n{ROUTES}'.encode(encoding)


def sumo(config, *options):
    return run_program("sumo", "-c", config.name, *options, folder=config.parent)


ACCEPTED = {
    "byte-order mark": ROUTES.encode("utf-8-sig"),
    "UTF-16": declared("UTF-16", "utf-16"),
    "UTF-16 without a mark": declared("UTF-16", "utf-16-le"),
    "UTF-8 that claims UTF-16, as .NET writes": declared("utf-16", "utf-8"),
    "declared code page": declared("windows-1252", "cp1252"),
    "Python's name for one": declared("latin-1", "latin-1"),
    "a mark before a declared code page": codecs.BOM_UTF8 + declared("ISO-8859-1", "latin-1"),
    "CRLF": ROUTES.replace("\n", "\r\n"),
    "gzip": gzip.compress(ROUTES.encode()),
    **{f"zlib of level {level}": zlib.compress(ROUTES.encode(), level) for level in (0, 1, 6, 9)},
    "packed in two parts": zlib.compress(ROUTES.encode()[:20]) + gzip.compress(ROUTES.encode()[20:]),
    "default namespace": ROUTES.replace("<routes", '<routes xmlns="urn:routes"'),
    "bare DOCTYPE": "<!DOCTYPE routes>\n" + ROUTES,
    "DOCTYPE in a comment": '<!-- <!DOCTYPE routes SYSTEM "a.dtd"> -->\n' + ROUTES,
    "SUMO's schema": ROUTES.replace("<routes", f'<routes {XSI} xsi:noNamespaceSchemaLocation="a/xsd/routes_file.xsd"'),
}
REFUSED = {
    "line 2: 'v\\xe9lo' is not UTF-8": ROUTES.encode("cp1252"),
    "saved as UTF-16 but declares UTF-8": declared("UTF-8", "utf-16"),
    "unknown encoding 'Western'": declared("Western", "cp1252"),
    "Remove everything before <?xml": b"\n" + declared("UTF-8", "utf-8"),
    "A comment cannot hold --": "<!-- sumo --end 5 -->" + ROUTES,
    "Write & as &amp;": ROUTES.replace("vélo", "a&b"),
    "straight quotes": ROUTES.replace('"0"', "“0”"),
    "Add xmlns:xsi": ROUTES.replace("<routes", '<routes xsi:noNamespaceSchemaLocation="a/xsd/routes_file.xsd"'),
    "cut short": ROUTES.removesuffix("</routes>\n"),
    "gzip data is damaged": gzip.compress(ROUTES.encode())[:40],
    "zlib data is damaged": zlib.compress(ROUTES.encode())[:30],
    "zlib data of level 2 to 5": zlib.compress(ROUTES.encode(), 3),
    "the file is empty": "",
    "git lfs pull": "version https://git-lfs",
}


@pytest.mark.parametrize("form", ACCEPTED)
def test_what_sumo_accepts_is_read_as_sumo_reads_it(form, config):
    routes = save(config.with_name("cross.rou.xml"), ACCEPTED[form])
    assert sumo(config, "--vehroute-output=seen.xml", "--vehroute-output.write-unfinished").returncode == 0
    assert read_config(config).inputs["route-files"] == (routes,)
    for path in (routes, config.with_name("seen.xml")):
        assert [vehicle.get("id") for vehicle in read_xml(path).iter("vehicle")] == ["vélo"]


def test_a_scenario_packed_with_zlib_runs(config, tmp_path):
    for name in ("cross.net.xml", "cross.rou.xml"):
        save(config.with_name(name), zlib.compress(config.with_name(name).read_bytes()))
    assert run(config, controller="fixed", out=tmp_path / "run", end_s=30).arrived == 1


@pytest.mark.parametrize("words", REFUSED)
def test_what_sumo_refuses_is_refused_with_its_cause(words, config):
    routes = save(config.with_name("cross.rou.xml"), REFUSED[words])
    assert sumo(config).returncode != 0
    message = refusal(read_config, config)
    assert message.startswith(str(routes))
    assert words in message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"cross.rou.xml"', '".\\cross.rou.xml"'),
        ('"cross.rou.xml"', '"${CITY}/cross.rou.xml"'),
        ('"cross.rou.xml"', '"~/cross.rou.xml"'),
        ('<end value="5"/>', "<end>0:00:05</end>"),
        ('<end value="5"/>', '<e v=" 5 "/>'),
        ("<configuration", '<configuration xmlns="urn:sumo"'),
        ("<configuration", f'<configuration {XSI} xsi:noNamespaceSchemaLocation="mine.xsd"'),
        ("<configuration", '<configuration xsi:noNamespaceSchemaLocation="a/xsd/sumoConfiguration.xsd"'),
    ],
)
def test_spellings_of_a_configuration(old, new, config, monkeypatch):
    monkeypatch.setenv("CITY", str(config.parent))
    monkeypatch.setenv("HOME", str(config.parent))
    found = read_config(save(config, CONFIG.replace(old, new)))
    assert (found.inputs["route-files"], found.end_s) == ((config.with_name("cross.rou.xml"),), 5)


def test_values_that_sumo_reads_are_accepted(config):
    options = '<scale value="+.5E1"/><max-num-vehicles value="-1"/><eager-insert value="X"/><no-step-log value="-"/>'
    save(config, CONFIG.replace("<end ", f"{options}<end "))
    assert b"Error" not in sumo(config).stderr
    assert read_config(config).is_set("eager-insert")


def test_each_state_file_of_a_list_is_kept(config, monkeypatch):
    save(config, CONFIG.replace("<end ", '<save-state.files value="states/a.xml, states/b.xml"/><end '))
    assert read_config(config).outputs == {"save-state.files": "states/a.xml,states/b.xml"}
    monkeypatch.chdir(config.parent)
    given = read_config(config, ["--save-state.files", "c.xml,d.xml"]).outputs["save-state.files"]
    assert given.split(",") == [str(config.with_name(name)) for name in ("c.xml", "d.xml")]


def test_a_former_name_of_an_option_is_taken(config):
    assert read_config(config, ["--device.routing.period", "9"]).options["device.rerouting.period"] == "9"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<end ", "<End ", "SUMO has no option 'End'. Did you mean 'end'?"),
        ("<net-file ", "<netfile ", "Did you mean 'net-file'?"),
        ("<end value", "<end Value", 'line 5: write <end value="..."/>'),
        ('<end value="5"/>', '<end value="5"/><e value="6"/>', "sets end 2 times"),
        ('"5"', '"5,5"', "SUMO takes a decimal point"),
        ("<end ", '<scale value="1,5"/><end ', "scale is '1,5', but must be a number, with a decimal point"),
        ("<end ", '<max-num-vehicles value="1.0"/><end ', "max-num-vehicles is '1.0', but must be a whole number"),
        ("<end ", '<eager-insert value="ja"/><end ', "eager-insert is 'ja', but must be true or false"),
        ("cross.rou", "Cross.rou", "Did you mean 'cross.rou.xml'?"),
        ("cross.rou.xml", "cross.rou.xml;cross.rou.xml", "separates files with commas"),
    ],
)
def test_a_slip_in_a_configuration_is_explained(old, new, words, config):
    save(config, CONFIG.replace(old, new))
    assert b"Error" in sumo(config).stderr
    assert words in refusal(read_config, config)


def test_a_comma_in_the_folders_name_is_explained(config):
    folder = config.parent.rename(config.parent.with_name("Köln, Süd"))
    assert run_program("sumo", "-c", folder / config.name, folder=folder.parent).returncode != 0
    assert "holds a comma" in refusal(read_config, folder / config.name)


FETCHING = {
    "entity": '<!DOCTYPE routes [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><routes>&b;</routes>',
    "external entity": '<!-- a --><!DOCTYPE routes [<!ENTITY a SYSTEM "URL">]><routes>&a;</routes>',
    "external DTD": '<?a b?>\n<!DOCTYPE routes SYSTEM "URL"><routes/>',
    "schema": f'<routes {XSI} xsi:noNamespaceSchemaLocation="URL/xsd/mine.xsd"/>',
    "inner schema": f'<routes {XSI}><vType id="a" xsi:schemaLocation="urn:a URL"/></routes>',
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("place", ["routes", "included by the routes", "included by the network"])
@pytest.mark.parametrize("kind", FETCHING)
def test_nothing_is_expanded_or_fetched(kind, place, encoding, config):
    with socket.create_server(("127.0.0.1", 0)) as server:
        text = FETCHING[kind].replace("URL", f"http://127.0.0.1:{server.getsockname()[1]}")
        file = save(config.with_name("cross.rou.xml" if place == "routes" else "a&b.xml"), text, encoding)
        if place != "routes":
            outer = config.with_name("cross.rou.xml" if "routes" in place else "cross.net.xml")
            save(outer, '<outer><include href="a&amp;b.xml"/></outer>')
        message = refusal(read_config, config, ["--xml-validation", "auto"])
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert message.startswith(str(file))
    assert "fetch" in message


def test_a_doctype_cannot_hide_behind_a_long_comment(tmp_path):
    file = save(tmp_path / "a.xml", f"<!--{'a' * 2_000_000}-->{FETCHING['entity']}")
    assert "no element starts in its first" in refusal(read_xml, file)
