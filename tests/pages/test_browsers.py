"""Which browser prints the PDF. Shell scripts stand in for them."""

import os
import sys

import pytest

from pyctl.errors import RunError
from pyctl.pages import pdf
from pyctl.pages.pdf import find_browser, print_page

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs a shell.")

NO_SANDBOX = """#!/bin/sh
echo '[7:7:FATAL:zygote_host_impl_linux.cc(128)] No usable sandbox!' >&2
printf '%0600d' 0 >&2
exit 1
"""
PRINTS_ITS_ARGUMENTS = """#!/bin/sh
for word; do case $word in --print-to-pdf=*) echo "$@" >"${word#*=}" ;; esac; done
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes two scripts the only browsers of a user who is not root."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("PYCTL_BROWSER", raising=False)
    monkeypatch.setattr(pdf, "_BROWSERS", [n for n in pdf._BROWSERS if "/" not in n])
    monkeypatch.setattr(os, "geteuid", lambda: 1000)

    def write(*scripts):
        for name, text in zip(["chromium", "google-chrome"], scripts, strict=True):
            (tmp_path / name).write_text(text, "utf-8")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "chromium-browser").symlink_to("chromium")
        return tmp_path / "page.html"

    return write


@pytest.mark.parametrize("broken", [NO_SANDBOX, "no program"], ids=["crash", "corrupt"])
def test_the_next_browser_prints_and_keeps_its_sandbox(install, broken):
    page = install(broken, PRINTS_ITS_ARGUMENTS)
    printed, browser = print_page(page, find_browser())
    assert browser == str(page.with_name("google-chrome"))
    assert page.as_uri() in printed.read_text("utf-8")
    assert "--no-sandbox" not in printed.read_text("utf-8")


def test_a_named_browser_is_the_only_one_tried(install, monkeypatch):
    page = install(NO_SANDBOX, PRINTS_ITS_ARGUMENTS)
    monkeypatch.setenv("PYCTL_BROWSER", "chromium")
    with pytest.raises(RunError, match="chromium did not print"):
        print_page(page, find_browser())


def test_when_all_fail_each_gives_its_reason_once(install):
    page = install(NO_SANDBOX, NO_SANDBOX)
    with pytest.raises(RunError) as refusal:
        print_page(page, find_browser())
    *reasons, advice = str(refusal.value).splitlines()
    assert reasons == [
        f"{page.with_name(name)} did not print the book. No usable sandbox!"
        for name in ("chromium", "google-chrome")
    ]
    assert "PYCTL_BROWSER" in advice
