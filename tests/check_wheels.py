"""The pins have wheels on exactly the platforms that the README promises.

This needs the package index. ``pip download --only-binary`` would fetch gigabytes, and
judge the pins' markers for this machine. So uv lists each pin's wheels, and they are
matched to a platform with the library that pip uses.
"""

import sys
import tomllib
from urllib.parse import unquote

import pytest
from packaging import tags
from packaging.markers import Marker
from packaging.utils import parse_wheel_filename

from tests.environments import ROOT, call
from tests.promises import GLIBC, MACOS_ARM, MACOS_INTEL, PYTHONS


def linux(machine, glibc):
    names = [f"manylinux_2_{n}" for n in range(5, glibc + 1)]
    names += ["manylinux1", "manylinux2010", "manylinux2014"]
    return "linux", machine, [f"{name}_{machine}" for name in names]


def windows(machine):
    return "win32", machine, [f"win_{machine.lower()}"]


def macos(machine, version):
    return "darwin", machine, list(tags.mac_platforms((version, 0), machine))


@pytest.fixture(scope="module")
def pins():
    """Each pin and all that it needs, with its marker and its wheels."""
    command = sys.executable, "-m", "uv", "pip", "compile", "requirements.txt"
    python = "--python", sys.executable, "--python-version", f"3.{PYTHONS[0]}"
    listed = call(*command, *python, "--universal", "--format", "pylock.toml", cwd=ROOT)
    return tomllib.loads(listed)["packages"]


def tags_of(pin):
    names = (unquote(wheel["url"]).rpartition("/")[2] for wheel in pin["wheels"])
    return {tag for name in names for tag in parse_wheel_filename(name)[3]}


def lacking(pins, target, minor):
    """Return the names of the pins that a machine needs and has no wheel of."""
    system, machine, platforms = target
    python = f"cp3{minor}"
    accepted = {
        *tags.cpython_tags((3, minor), [python], platforms),
        *tags.compatible_tags((3, minor), python, platforms),
    }
    facts = {
        "sys_platform": system,
        "platform_machine": machine,
        "python_version": f"3.{minor}",
        "python_full_version": f"3.{minor}.9",
    }
    needed = [
        p for p in pins if "marker" not in p or Marker(p["marker"]).evaluate(facts)
    ]
    return {pin["name"] for pin in needed if accepted.isdisjoint(tags_of(pin))}


def test_every_pin_has_a_wheel_where_the_readme_says(pins):
    promised = [
        linux("x86_64", GLIBC),
        linux("aarch64", GLIBC),
        windows("AMD64"),
        macos("arm64", MACOS_ARM),
        macos("x86_64", MACOS_INTEL),
    ]
    gaps = {
        (*target[:2], minor): names
        for target in promised
        for minor in PYTHONS
        if (names := lacking(pins, target, minor))
    }
    assert gaps == {}


def test_the_nearest_other_platforms_lack_what_the_manual_says(pins):
    for minor in PYTHONS:
        assert lacking(pins, linux("x86_64", GLIBC - 1), minor)
        assert lacking(pins, linux("aarch64", GLIBC - 1), minor)
        assert "casadi" in lacking(pins, windows("ARM64"), minor)
        assert "slycot" in lacking(pins, macos("arm64", MACOS_ARM - 1), minor)
        assert "slycot" in lacking(pins, macos("x86_64", MACOS_INTEL - 1), minor)
    assert lacking(pins, linux("x86_64", GLIBC), PYTHONS[-1] + 1)
