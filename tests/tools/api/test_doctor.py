"""`noir-sumo doctor`, on installations that are broken for real."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.metadata import version

import pytest

from noir_sumo.networks.sumo.binaries import sumo_home
from noir_sumo.tools.api import doctor

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="checks Linux's loader and X server")
needs_xvfb = pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
SOUND_LIBRARIES = doctor.Finding("libraries", "ok", "")


@pytest.fixture(autouse=True)
def bare_environment(monkeypatch):
    for name in ("DISPLAY", "SUMO_HOME", "PYTHONPATH"):
        monkeypatch.delenv(name, raising=False)


def command(before=":", **variables):
    script = f'{before}; exec "$0" -c "from noir_sumo.tools.cli import main; main()" doctor'
    return subprocess.run(
        ["sh", "-c", script, sys.executable], env=os.environ | variables, capture_output=True, text=True
    )


def findings():
    return {finding.check: finding for finding in doctor.doctor()}


@contextmanager
def xvfb(*options):
    arguments = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "64x64x24", *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@linux_only
def test_a_sound_installation_lacks_only_a_display():
    found = findings()
    assert {"versions", "libraries", "sumo", "netconvert", "sumo-gui", "libsumo", "SUMO_HOME"} < found.keys()
    assert [(name, finding.status) for name, finding in found.items() if finding.remedy] == [("display", "warning")]


@linux_only
def test_it_works_when_a_library_cannot_load_and_its_remedy_mends_that(tmp_path):
    (tmp_path / "libGL.so.1").write_text("not a library")
    broken = command(LD_LIBRARY_PATH=str(tmp_path))
    assert (broken.returncode, broken.stderr) == (1, "")
    lines = broken.stdout.splitlines()
    errors = [number for number, line in enumerate(lines) if line.startswith("error")]
    assert [lines[number].split()[1] for number in errors] == ["libraries", "sumo", "libsumo"]
    assert all("libGL.so.1" in lines[number] for number in errors)
    remedy = lines[errors[0] + 1].partition("Run: ")[2]
    assert command(remedy, LD_LIBRARY_PATH=str(tmp_path)).returncode == 0


@linux_only
@pytest.mark.parametrize(("installer", "package"), [("apt-get", "for-debian"), ("dnf", "for-fedora")])
def test_a_missing_library_is_named_for_this_systems_installer(installer, package, tmp_path, monkeypatch):
    (tmp_path / installer).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(doctor, "_LIBRARIES", {"libabsent.so.1": ("for-debian", "for-fedora", "for-arch")})
    finding = doctor._libraries()
    assert finding.status == "error"
    assert "libabsent.so.1" in finding.detail
    assert finding.remedy.endswith(f"{installer} install {package}")


@pytest.mark.parametrize("package", ["eclipse-sumo", "libsumo", "sumo-data", "sumolib", "traci"])
def test_a_package_of_another_version_is_an_error(package, tmp_path, monkeypatch):
    record = tmp_path / f"{package.replace('-', '_')}-1.9.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {package}\nVersion: 1.9.0\n")
    wanted = version("eclipse-sumo")
    monkeypatch.syspath_prepend(tmp_path)
    finding = doctor._versions()
    assert (finding.status, finding.detail) == ("error", f"{package} is 1.9.0, but noir-sumo needs {wanted}")
    assert finding.remedy.endswith(f"pip install --no-deps --force-reinstall {package}=={wanted}")


def test_another_sumos_tools_and_home_are_found(tmp_path):
    (tmp_path / "tools" / "traci").mkdir(parents=True)
    (tmp_path / "tools" / "traci" / "__init__.py").touch()
    done = command(SUMO_HOME=str(tmp_path), PYTHONPATH=os.pathsep.join([str(tmp_path / "tools"), "mine"]))
    assert done.returncode == 1
    for words in ("hides the installed traci", "Run: export PYTHONPATH=mine\n", "Run: unset SUMO_HOME\n"):
        assert words in done.stdout


@pytest.mark.parametrize("folder", ["sumo", "sumo_data"])
def test_sumo_home_may_name_an_installed_package(folder, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", str(sumo_home().with_name(folder)))
    assert doctor._home().status == "ok"


@linux_only
@pytest.mark.parametrize(
    ("mode", "detail", "remedy"),
    [(None, "is missing", "eclipse-sumo=="), (0o644, "may not be run", "chmod +x"), (0o755, "damaged", "reinstall")],
)
def test_a_broken_program_is_an_error(mode, detail, remedy, tmp_path, monkeypatch):
    if mode:
        (tmp_path / "sumo").write_text("#!/bin/sh\necho damaged >&2; exit 1\n")
        (tmp_path / "sumo").chmod(mode)
    monkeypatch.setattr(doctor, "binary", lambda name: tmp_path / name)
    finding = doctor._program("sumo", SOUND_LIBRARIES)
    assert finding.status == "error"
    assert detail in finding.detail
    assert remedy in finding.remedy


@linux_only
@needs_xvfb
@pytest.mark.parametrize(("options", "status"), [((), "ok"), (("-extension", "GLX"), "warning")])
def test_the_display_is_tried(options, status, monkeypatch):
    with xvfb(*options) as display:
        monkeypatch.setenv("DISPLAY", display)
        finding = doctor._display(SOUND_LIBRARIES)
    assert finding.status == status
    assert ("no OpenGL" in finding.detail) == (status == "warning")


@linux_only
def test_a_display_that_cannot_be_opened_is_a_warning(monkeypatch):
    monkeypatch.setenv("DISPLAY", "malformed")  # with no number, it names no server
    finding = doctor._display(SOUND_LIBRARIES)
    assert (finding.status, finding.detail) == ("warning", "--gui cannot use malformed: it cannot be opened")


def test_version_names_the_installed_release(noir_sumo):
    assert noir_sumo("--version") == (0, f"noir-sumo {version('noir-sumo')}\n", "")
