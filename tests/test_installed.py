"""The package works when it is installed, far from any checkout."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from tests.environments import call, new_environment, without_checkout
from tests.servers import serving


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
def test_an_installed_package_builds_runs_and_serves(book, tmp_path, package):
    book.add_cell("import pyctl\nprint(pyctl.__file__)")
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
    assert json.loads(results.read_bytes())["values"] == {"samples": 1000}

    shutil.copytree(home / "site", home / "_build", dirs_exist_ok=True)  # to save time
    with serving(home, program=[scripts / "pyctl"], env=without_checkout()) as server:
        assert 'name="samples"' in server.ask("/chapters/tank/valve.html").text
        run = f"/live/runs/{server.run('tank/valve', samples='37')}"
        assert server.ask(f"{run}/results.json").json()["values"] == {"samples": 37}
        notebook = server.ask(f"{run}/valve.ipynb").json()
    printed = [
        o.get("text", "") for c in notebook["cells"] for o in c.get("outputs", [])
    ]
    (used,) = [text for text in map("".join, printed) if "__init__.py" in text]
    assert Path(used.strip()).resolve().is_relative_to(tmp_path.resolve() / "env")
