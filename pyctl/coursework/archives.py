"""What the two copies of this package share: the students', and the autograder's."""

import io
import zipfile
from collections.abc import Container, Mapping
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from pyctl import resources
from pyctl.files.text import read_toml

DISTRIBUTION = "pyctl-casebook"


def requirements() -> list[Requirement]:
    """Return the libraries that the package needs, without its extras."""
    # A checkout's list may have grown since the package was installed from it.
    project = resources.sources() / "pyproject.toml"
    if project.is_file():
        lines = read_toml(project)["project"]["dependencies"]
    else:
        lines = metadata.requires(DISTRIBUTION) or []
    needs = map(Requirement, lines)
    return [n for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]


def files_in(folder: Path, place: str, kinds: Container[str] = ()) -> dict[str, bytes]:
    """Return the files with these endings, or all, by their names below `place`."""
    found = {}
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") or part == "_sources" for part in name.parts)
        if (not kinds or path.suffix[1:] in kinds) and not hidden:
            found[f"{place}/{name.as_posix()}"] = path.read_bytes()
    return found


def zipped(files: Mapping[str, bytes], programs: Container[str] = ()) -> bytes:
    """Return a zip file, undated so that a set can be reproduced."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = (0o100755 if name in programs else 0o100644) << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()
