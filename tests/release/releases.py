"""The releases on record, and their code as Git has it."""

import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Release:
    commit: str

    @property
    def folder(self):
        """Holds ``interface.json``, and files as this release stored them."""
        return HERE / self.commit

    @cached_property
    def interface(self):
        return json.loads((self.folder / "interface.json").read_bytes())

    def unpack(self, folder):
        """Put the release's files in a folder, and return a way to run its Python."""
        as_committed = "-c", "core.autocrlf=false"
        command = ["git", *as_committed, "archive", "--format=zip", self.commit]
        done = subprocess.run(command, cwd=HERE.parents[1], capture_output=True)
        assert done.returncode == 0, (
            f"This needs a clone with the commit {self.commit}: {done.stderr.decode()}"
        )
        zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
        return python_in(folder)


def python_in(folder):
    """Return a way to run Python in a folder, with the package that it holds."""

    def python(*words, **options):
        paths = os.pathsep.join([str(folder), str(HERE)])
        return subprocess.run(
            [sys.executable, *map(str, words)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths},
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
            **options,
        ).stdout

    return python


RELEASES = [Release(path.parent.name) for path in sorted(HERE.glob("*/interface.json"))]


def each(section):
    """Return every release's entries in a section of its interface, as test cases."""
    return [item for r in RELEASES for item in r.interface[section].items()]
