"""A new Python environment, for tests that install the package."""

import sysconfig
import venv
from pathlib import Path


def new_environment(folder):
    """Return its paths. It borrows the libraries here, so no network is needed."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": str(folder)})
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return paths
