"""The autograder for Gradescope, which carries its own copy of this package."""

import sys
from importlib import metadata
from pathlib import Path

import tomli_w

import pyctl
from pyctl import resources
from pyctl.coursework.archives import DISTRIBUTION, files_in, requirements, zipped
from pyctl.coursework.record import RECORD, Record

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# The base image's Python may be too old, so uv fetches the instructor's version.
_SETUP = f"""\
#!/usr/bin/env bash
set -euo pipefail
export DEBIAN_FRONTEND=noninteractive
apt-get update
apt-get install --yes python3-venv
python3 -m venv /opt/uv
/opt/uv/bin/pip install uv
/opt/uv/bin/uv venv --python {_PYTHON} /opt/grader
/opt/uv/bin/uv pip install --compile-bytecode --python /opt/grader/bin/python \\
    /autograder/source/package
"""

_RUN = """\
#!/usr/bin/env bash
exec /opt/grader/bin/python -m pyctl.coursework.gradescope /autograder
"""


def _project() -> str:
    """Return a ``pyproject.toml`` that asks for the libraries' versions in use here."""
    names = [need.name for need in requirements()]
    pins = [f"{name}=={metadata.version(name)}" for name in [*names, "otter-grader"]]
    project = {
        "name": DISTRIBUTION,
        "version": pyctl.__version__,
        "dependencies": pins,
    }
    return tomli_w.dumps(
        {
            "build-system": {
                "requires": ["hatchling"],
                "build-backend": "hatchling.build",
            },
            "project": project,
            "tool": {"hatch": {"build": {"packages": ["pyctl"]}}},
        }
    )


def bundle(record: Record) -> bytes:
    """Return the zip file to upload to Gradescope."""
    programs = {"setup.sh": _SETUP, "run_autograder": _RUN}
    texts = programs | {RECORD: record.as_json(), "package/pyproject.toml": _project()}
    files = {name: text.encode() for name, text in texts.items()}
    files |= files_in(Path(pyctl.__file__).parent, "package/pyctl", ["py"])
    data = resources.sources() / "data"
    files |= files_in(data, "package/pyctl/_sources/data")
    return zipped(files, programs)
