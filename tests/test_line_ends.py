"""Git for Windows changes line ends unless ``.gitattributes`` forbids it."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.skipif(
    not (shutil.which("git") and (ROOT / ".git").exists()),
    reason="This needs Git, and a clone.",
)


def git(*words, cwd, lines=()):
    text = "".join(f"{line}\n" for line in lines)
    printed = subprocess.check_output(["git", *words], cwd=cwd, input=text.encode())
    return printed.decode().splitlines()


@pytest.fixture
def clone(tmp_path):
    """The last commit, as Git for Windows checks it out."""
    as_on_windows = "--config", "core.autocrlf=true"
    git("clone", "--quiet", "--shared", *as_on_windows, ROOT, ".", cwd=tmp_path)
    return tmp_path


def test_every_file_has_the_bytes_that_were_committed(clone):
    entries = [line.split(None, 3) for line in git("ls-files", "--stage", cwd=clone)]
    committed = {name: digest for _, digest, _, name in entries}
    assert "pyctl/resources.py" in committed
    hashing = "hash-object", "--no-filters", "--stdin-paths"
    found = git(*hashing, cwd=clone, lines=committed)
    assert dict(zip(committed, found, strict=True)) == committed


def test_a_commit_mends_the_line_ends_of_code_but_not_of_a_release(clone):
    names = "pyctl/new.py", "tests/release/new/sweep/sweep.csv"
    git("config", "core.safecrlf", "false", cwd=clone)
    for name in names:
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        (clone / name).write_bytes(b"a\r\nb\r\n")
    git("add", *names, cwd=clone)
    stored = git("ls-files", "--eol", *names, cwd=clone)
    assert [line.split()[0] for line in stored] == ["i/lf", "i/crlf"]
