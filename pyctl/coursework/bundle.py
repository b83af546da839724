"""The autograder for Gradescope, which carries its own copy of this package."""

import io
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import tomli_w
from packaging.requirements import Requirement

import pyctl
from pyctl import resources
from pyctl.coursework.record import RECORD, Record
from pyctl.files.text import read_toml

_DISTRIBUTION = "pyctl-casebook"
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


def _requirements() -> list[str]:
    # A checkout's list may have grown since the package was installed from it.
    project = resources.sources() / "pyproject.toml"
    if project.is_file():
        return read_toml(project)["project"]["dependencies"]
    return metadata.requires(_DISTRIBUTION) or []


def _project() -> str:
    """Return a ``pyproject.toml`` that asks for the libraries' versions in use here."""
    needs = map(Requirement, _requirements())
    names = [n.name for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]
    pins = [f"{name}=={metadata.version(name)}" for name in [*names, "otter-grader"]]
    project = {
        "name": _DISTRIBUTION,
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
    files: dict[str, str | bytes] = {
        "setup.sh": _SETUP,
        "run_autograder": _RUN,
        RECORD: record.as_json(),
        "package/pyproject.toml": _project(),
    }
    for folder, pattern, place in (
        (Path(pyctl.__file__).parent, "*.py", "package/pyctl"),
        (resources.sources() / "data", "*.*", "package/pyctl/_sources/data"),
    ):
        for path in sorted(filter(Path.is_file, folder.rglob(pattern))):
            files[f"{place}/{path.relative_to(folder).as_posix()}"] = path.read_bytes()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            member = zipfile.ZipInfo(name)  # undated, so that a set can be reproduced
            member.external_attr = (
                0o100755 if text in (_SETUP, _RUN) else 0o100644
            ) << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)
    return content.getvalue()
