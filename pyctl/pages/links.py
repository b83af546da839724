"""What a chapter points to, for a copy of it that travels without the book."""

import base64
import mimetypes
import os
import re
from pathlib import Path

from docutils.nodes import make_id
from myst_parser.mdit_to_docutils.base import default_slugify

from pyctl import resources
from pyctl.casebook.markup import map_prose, map_roles, title_of
from pyctl.casebook.source import Source

_LINK = re.compile(
    r"(?<!!)\[(?P<text>(?:[^\[\]]|\[[^\[\]]*\])*)\]"
    r"\((?P<page>[^():\s#]+\.md)?(?:#(?P<label>[^()\s]+))?\)"
    r"|(?P<ticks>`+).+?(?P=ticks)",  # so that a link in a code span is left alone
    re.DOTALL,
)


def data_uri(path: Path) -> str:
    """Return an address that holds the file itself."""
    kind = mimetypes.guess_type(path)[0] or "application/octet-stream"
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"


def text_and_target(content: str) -> tuple[str, str]:
    """Split a role's content, written ``text <target>`` or just ``target``."""
    found = re.fullmatch(r"(.*?)\s*<([^<>]+)>", content)
    return (found[1], found[2]) if found else ("", content)


def _page(source: Source, name: str) -> Path:
    folder = resources.sources() if name.startswith("/") else source.path.parent
    return folder / f"{name.lstrip('/').removesuffix('.md')}.md"


def _heading(label: str) -> tuple[str, Path | None]:
    """Return the heading that has `label` and its page, or else the label alone."""
    pattern = re.compile(rf"^\({re.escape(label)}\)=\s*#+ +(.+)", re.MULTILINE)
    for folder in ("chapters", "book"):
        for path in (resources.sources() / folder).rglob("*.md"):
            if found := pattern.search(path.read_text("utf-8")):
                return found[1], path
    return label, None


def heading_title(label: str) -> str:
    """Return the heading that has `label` anywhere in the book, or else the label."""
    return _heading(label)[0]


def _defines(source: Source, label: str) -> bool:
    name = re.escape(label)
    ways = rf"^\({name}\)=|\$\$ *\({name}\)|\b(name|label): *[\"']?{name}(?![\w-])"
    return bool(re.search(ways, source.text, re.MULTILINE))


def _anchor(page: Path, label: str) -> str:
    """Return the HTML id for a label, or for a heading's name in a MyST link."""
    # They differ: "Smith's rule" is smiths-rule in a link, and smith-s-rule as an id.
    headings = re.findall(r"(?m)^#+ +(.+)", page.read_text("utf-8"))
    named = (heading for heading in headings if default_slugify(heading) == label)
    return str(make_id(next(named, label)))


def relink(source: Source, book: str, text: str) -> str:
    """Make whatever points out of the chapter lead to the book at the address `book`.

    With no address, it becomes plain words.
    """

    def to(page: Path | None, words: str, label: str = "") -> str:
        if page is None or not page.is_file():
            return words or (page.stem if page else label)
        words = words or title_of(page.read_text("utf-8"))
        name = Path(os.path.relpath(page, resources.sources())).with_suffix(".html")
        place = f"#{_anchor(page, label)}" if label else ""
        in_book = book and name.parts[0] != ".."
        return f"[{words}]({book}{name.as_posix()}{place})" if in_book else words

    def link(found: re.Match[str]) -> str:
        label = found["label"] or ""
        if found["page"]:
            return to(_page(source, found["page"]), found["text"], label)
        if label and not _defines(source, label):
            title, page = _heading(label)
            if page:
                return to(page, found["text"] or title, label)
        return found[0]

    def role(name: str, content: str) -> str | None:
        words, target = text_and_target(content)
        if name == "doc":
            return to(_page(source, target), words)
        if name in ("ref", "numref", "eq") and not _defines(source, target):
            title, page = _heading(target)
            return to(page, re.sub(r" ?(%s|\{number\})", "", words) or title, target)
        if name.startswith("cite"):
            return rf"\[{content}\]"
        if name == "term":
            return words or target
        if name.removeprefix("py:") in ("class", "func", "meth", "mod", "obj"):
            short = target.rpartition(".")[2] if target.startswith("~") else target
            return f"`{words or short}`"
        return None

    return map_roles(map_prose(text, lambda prose: _LINK.sub(link, prose)), role)
