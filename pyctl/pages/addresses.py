"""Where the book and its repository are, as ``_config.yml`` gives them."""

import re
from dataclasses import dataclass
from urllib.parse import quote

import yaml

from pyctl import resources
from pyctl.errors import InputError

PORT = 8765  # of pyctl serve, unless it is told another
LOCAL = f"http://127.0.0.1:{PORT}/"

# Colab opens only a notebook that is on GitHub, so the Pages workflow pushes them here.
_NOTEBOOKS_BRANCH = "notebooks"


@dataclass(frozen=True)
class Addresses:
    """The published book, or else the served one, and the repository if it is named."""

    book: str  # ends with a slash
    repository: str

    @property
    def requirement(self) -> str:
        """What pip needs to install the package, or "" if that is not known."""
        return self.repository and f"pyctl-casebook @ git+{self.repository}"

    def page(self, chapter: str) -> str:
        """Return the address of a chapter's page."""
        return f"{self.book}chapters/{chapter}.html"

    def launchers(self, chapter: str) -> dict[str, str]:
        """Return the address that opens a chapter's notebook, by the service's name."""
        if not (name := _on_github(self.repository)):
            return {}
        branch, path = _NOTEBOOKS_BRANCH, f"{chapter}.ipynb"
        colab = "https://colab.research.google.com/github"
        binder = "https://mybinder.org/v2/gh"
        return {
            "Colab": f"{colab}/{name}/blob/{branch}/{path}",
            "Binder": f"{binder}/{name}/{branch}?labpath={quote(path, '')}",
        }


def _on_github(repository: str) -> str:
    """Return ``owner/name``, or "" for a repository that is elsewhere."""
    found = re.fullmatch(r"https://(?:www\.)?github\.com/([^/]+/[^/]+)", repository)
    return found[1].removesuffix(".git") if found else ""


def read_addresses() -> Addresses:
    """Return the addresses in Jupyter Book's keys ``html`` and ``repository``."""
    config = yaml.safe_load((resources.sources() / "_config.yml").read_text("utf-8"))

    def address(section: str, key: str) -> str:
        table = config.get(section) or {}
        text = str((table.get(key) or "") if isinstance(table, dict) else table)
        if text and not (
            isinstance(table, dict) and re.fullmatch(r"\w+://[\w./:~%+-]+", text)
        ):
            raise InputError(
                f"_config.yml: give '{section}: {{{key}: https://...}}', not {text!r}."
            )
        return text.rstrip("/")

    book, repository = address("html", "baseurl"), address("repository", "url")
    if not book and (name := _on_github(repository)):
        owner, project = name.split("/")
        site = f"{owner.lower()}.github.io"
        book = f"https://{site}" + f"/{project}" * (project.lower() != site)
    return Addresses(f"{book}/" if book else LOCAL, repository)
