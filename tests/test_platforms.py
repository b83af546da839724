"""Where a pin has no wheel, the installation says so before it starts."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.environments import ROOT
from tests.promises import GLIBC, MACOS_ARM, MACOS_INTEL, PYTHONS

PRETEND = """
import platform, sys, sysconfig
system, machine, version, minor, free = {!r}
sysconfig.get_config_var = lambda name: free if name == "Py_GIL_DISABLED" else None
sysconfig.get_platform = lambda: "win-" + machine.lower()
platform.system, platform.machine = lambda: system, lambda: machine
platform.libc_ver = lambda: ("glibc", version) if version else ("", "")
platform.mac_ver = lambda: (version, (), machine)
sys.version_info = 3, minor, 0
"""


@pytest.fixture
def on(tmp_path):
    """Runs a command whose Python takes itself to be on another machine."""

    def run(system, machine, version="", minor=PYTHONS[0], free=0, command=None):
        facts = system, machine, version, minor, free
        (tmp_path / "sitecustomize.py").write_text(PRETEND.format(facts), "utf-8")
        return subprocess.run(
            command or [sys.executable, ROOT / "pyctl/platforms.py"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path), "MAKEFLAGS": ""},
            capture_output=True,
            encoding="utf-8",
        )

    return run


@pytest.mark.parametrize(
    "machine",
    [
        ("Linux", "x86_64", f"2.{GLIBC}"),
        ("Linux", "aarch64", "2.100", PYTHONS[-1]),
        ("Windows", "AMD64"),
        ("Darwin", "arm64", f"{MACOS_ARM}.0"),
        ("Darwin", "x86_64", f"{MACOS_INTEL}.0.1"),
        ("Darwin", "x86_64", "10.16"),
    ],
    ids=str,
)
def test_a_promised_machine_is_told_nothing(on, machine):
    done = on(*machine)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (("Linux", "x86_64", f"2.{GLIBC - 1}"), f"need glibc 2.{GLIBC} or later"),
        (("Linux", "x86_64"), "another C library"),
        (("Linux", "ppc64le", "2.40"), "no wheel for Linux on ppc64le"),
        (("FreeBSD", "amd64"), "no wheel for FreeBSD"),
        (("Windows", "ARM64"), "Install Python for x86-64"),
        (("Darwin", "arm64", f"{MACOS_ARM - 1}.7"), f"needs macOS {MACOS_ARM} or"),
        (("Darwin", "x86_64", f"{MACOS_INTEL - 1}.7"), f"needs macOS {MACOS_INTEL} or"),
        (("Windows", "AMD64", "", PYTHONS[0] - 1), f"Python 3.{PYTHONS[0]} to"),
        (("Windows", "AMD64", "", PYTHONS[-1] + 1), f"to 3.{PYTHONS[-1]} is needed"),
        (("Windows", "AMD64", "", PYTHONS[-1], 1), "not the free-threaded"),
    ],
    ids=str,
)
def test_another_machine_is_told_what_is_missing(on, machine, words):
    done = on(*machine)
    assert done.returncode == 1
    assert words in done.stderr


@pytest.mark.skipif(
    os.name != "posix" or not shutil.which("make"), reason="It needs make and a shell."
)
@pytest.mark.parametrize("target", ["book", "serve"])
def test_make_stops_before_it_installs_anything(on, tmp_path, target):
    (tmp_path / "pyctl").mkdir()
    for name in ("Makefile", "pyctl/platforms.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "requirements.txt").touch()
    make = ["make", target, f"PYTHON='{sys.executable}'"]
    done = on("Darwin", "arm64", "13.6", command=make)
    assert done.returncode != 0
    assert done.stderr.startswith("Slycot has no wheel for macOS 13.6 on arm64.")
    assert not (tmp_path / ".venv").exists()


def test_pip_compiles_no_pin(tmp_path):
    """Someone may skip the question, or go on after its answer."""
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    kept = [line for line in lines if line.startswith(("-", "slycot"))]
    (tmp_path / "pins.txt").write_text("\n".join(kept), "utf-8")
    (tmp_path / f"{kept[-1].replace('==', '-')}.tar.gz").touch()  # its source alone
    pip = [sys.executable, "-m", "pip", "--isolated", "download", "--no-index"]
    command = [*pip, "--find-links", ".", "--requirement", "pins.txt"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert b"No matching distribution found for slycot" in done.stderr
