"""The package works when it is installed, far from any checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.environments import new_environment


def call(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout.decode().strip()


def as_wheel(root):
    call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=root)
    (wheel,) = (root / "dist").glob("*.whl")
    return wheel


def as_git_url(root):
    call("git", "init", cwd=root)
    call("git", "add", "--all", "--", ".", ":!*.pyc", cwd=root)
    settings = ["user.name=Test", "user.email=test@example.org", "commit.gpgsign=false"]
    options = [word for setting in settings for word in ("-c", setting)]
    call("git", *options, "commit", "--message", "Begin", cwd=root)
    return f"git+{root.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_installed_package_builds_and_runs(book, tmp_path, package):
    scripts = Path(new_environment(tmp_path / "env")["scripts"])
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    install = scripts / "python", "-m", "pip", "install", "--no-compile", *offline
    call(*install, package(book.root), cwd=tmp_path)
    for name in ("pyctl", "book", "chapters", "data"):
        shutil.rmtree(book.root / name)

    home = tmp_path / "a user's folder"
    home.mkdir()
    call(scripts / "pyctl", "build", "-o", "site", cwd=home)
    page = home / "site/html/chapters/tank/level.html"
    assert "−0.167" in page.read_text("utf-8")
    call(scripts / "pyctl", "run", "tank/valve", "-p", "samples", "1e3", cwd=home)
    results = home / "_build/runs/tank/valve/results.json"
    assert json.loads(results.read_text())["values"] == {"samples": 1000}
