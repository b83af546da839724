"""A notebook installs the package and runs, on the versions of Jupyter that Colab has.

This needs the package index.
"""

import json
import sysconfig
import venv
from pathlib import Path

import nbformat

from pyctl.casebook.source import find_chapter
from pyctl.pages.addresses import LOCAL, Addresses
from pyctl.pages.cells import read_cells
from pyctl.pages.notebooks import notebook_text
from tests.environments import call, copy_sources
from tests.notebooks import shown_prose
from tests.test_installed import as_git_url

COLAB = [
    "ipykernel==6.17.1",
    "ipython==7.34.0",
    "jupyter_client==7.4.9",
    "numpy==2.0.2",
]
AS_ON_COLAB = "import numpy, sys; sys.modules['google.colab'] = sys"


def test_a_chapter_installs_and_runs_without_upgrading_the_session(tmp_path):
    clone, home = tmp_path / "clone", tmp_path / "home"
    home.mkdir()
    copy_sources(clone)
    # An older pip wants a host in a requirement's address.
    url = as_git_url(clone).replace("git+file://", "file://localhost")
    addresses = Addresses(LOCAL, url)
    source = find_chapter("own/valve")
    text = notebook_text(source, read_cells(source)[0], addresses)
    notebook = nbformat.reads(text, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(AS_ON_COLAB))
    nbformat.write(notebook, home / "valve.ipynb")

    venv.create(tmp_path / "env", with_pip=True)
    base = {"base": str(tmp_path / "env")}
    python = Path(sysconfig.get_paths("venv", base)["scripts"], "python")
    call(python, "-m", "pip", "install", *COLAB, "papermill", cwd=home)
    call(python, "-m", "papermill", "valve.ipynb", "out.ipynb", cwd=home)
    assert "equal-percentage" in shown_prose(nbformat.read(home / "out.ipynb", 4))
    installed = call(python, "-m", "pip", "freeze", cwd=home).splitlines()
    assert set(COLAB) <= set(installed)

    # The lower bounds hold for the command too, which drives a kernel itself.
    call(python, "-m", "pyctl", "run", "own/valve", "-o", "run", cwd=home)
    results = json.loads((home / "run/results.json").read_bytes())
    assert results["values"]["trim"] == "equal-percentage"
    assert results["versions"]["ipython"] == "7.34.0"
