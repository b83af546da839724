"""A new Python environment, for tests that install the package."""

import os
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def without_checkout():
    """Return the variables for a process that must import only what is installed."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*command, cwd):
    """Run a command that must succeed, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=without_checkout(), capture_output=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode(errors="replace").strip()


def copy_sources(folder, *more):
    """Copy what the package is built from, and `more` folders."""
    for name in ("book", "chapters", "data", "pyctl", *more):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("_config.yml", "_toc.yml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)


def new_environment(folder):
    """Return its paths. It borrows the libraries here, so no network is needed."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": str(folder)})
    borrowed = sysconfig.get_path("purelib")
    Path(paths["purelib"], "borrowed.pth").write_text(borrowed, "locale")
    return paths
