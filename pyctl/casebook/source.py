"""Finding the chapters, and reading what can be known without running them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from pyctl import resources
from pyctl.casebook.markup import Fence, split_fences, title_of
from pyctl.casebook.parameters import Parameter, read_parameters
from pyctl.errors import InputError, suggestion


@dataclass(frozen=True)
class Source:
    """A chapter's text notebook."""

    id: str  # <study>/<name>
    path: Path
    text: str
    title: str
    parameters: dict[str, Parameter]
    full: dict[str, Any]  # the values that `pyctl build --full` sets

    def checked(self, name: str, value: object) -> Any:
        """Return a value, or its text, as parameter `name` wants it, or refuse it."""
        if name not in self.parameters:
            hint = suggestion(name, self.parameters)
            hint = hint or f" 'pyctl list {self.id}' shows those that it has."
            raise InputError(f"{self.id} has no parameter {name!r}.{hint}")
        return self.parameters[name].checked(value)


def _files(entry: object) -> Iterator[str]:
    if isinstance(entry, list):
        for item in entry:
            yield from _files(item)
    elif isinstance(entry, dict):
        for key, item in entry.items():
            yield from [item] if key in ("root", "file") else _files(item)


def chapter_ids() -> list[str]:
    """Return the ids of the book's chapters, in the order of its table of contents."""
    contents = (resources.sources() / "_toc.yml").read_text(encoding="utf-8")
    return [
        name.removeprefix("chapters/").removesuffix(".md")
        for name in _files(yaml.safe_load(contents))
        if name.startswith("chapters/")
    ]


def _parameters(text: str) -> dict[str, Parameter]:
    for part in split_fences(text):
        if isinstance(part, Fence) and part.name == "code-cell":
            options, code = part.parts()
            if "parameters" in re.findall(r"[\w-]+", str(options.get("tags"))):
                option_lines = part.body.count("\n") - code.count("\n")
                return read_parameters(code, part.line + option_lines + 1)
    return {}


def find_chapter(name: str) -> Source:
    """Return a chapter, given its id or its path below the book's root.

    A draft is found too, though the table of contents does not list it yet.
    """
    folder = resources.sources() / "chapters"
    files = [p for p in sorted(folder.glob("*/*.md")) if p.name != "assignment.md"]
    paths = {f"{p.parent.name}/{p.stem}": p for p in files}
    wanted = name.replace("\\", "/").removeprefix("chapters/").removesuffix(".md")
    if wanted not in paths:
        near = [known for known in paths if wanted.strip("/") in known.split("/")]
        hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
        hint = hint or suggestion(wanted, paths) or " 'pyctl list' shows the chapters."
        raise InputError(f"There is no chapter {name!r}.{hint}")

    text = paths[wanted].read_text(encoding="utf-8-sig")
    front = re.match(r"---\n(.*?)\n---\n", text, re.DOTALL)
    try:
        title = title_of(text[front.end() if front else 0 :])
        source = Source(wanted, paths[wanted], text, title, _parameters(text), {})
        settings = (yaml.safe_load(front[1]) or {}) if front else {}
        for key, value in settings.get("casebook", {}).get("full", {}).items():
            source.full[key] = source.checked(key, value)
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"chapters/{wanted}.md, {error}") from None
    return source
