"""Finding the chapters, and reading what can be known without running them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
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
    # For the form of `pyctl serve`. These name columns of the uploaded table:
    columns: list[str] = field(default_factory=list)
    columns_or_numbers: list[str] = field(default_factory=list)
    # Each of these takes the file of this name, when another chapter offers one:
    takes: dict[str, str] = field(default_factory=dict)
    answer: str = ""  # the id of the section to which a run's result links

    def checked(self, name: str, value: object) -> Any:
        """Return a value, or its text, as parameter `name` wants it, or refuse it."""
        return self.parameter(name).checked(value)

    def parameter(self, name: str) -> Parameter:
        """Return the parameter of this name, or refuse the name."""
        if name not in self.parameters:
            hint = suggestion(name, self.parameters)
            hint = hint or f" 'pyctl list {self.id}' shows those that it has."
            raise InputError(f"{self.id} has no parameter {name!r}.{hint}")
        return self.parameters[name]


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
        ours = settings.get("casebook", {})
        for key, value in ours.get("full", {}).items():
            source.full[key] = source.checked(key, value)
        source.columns.extend(ours.get("columns", []))
        source.columns_or_numbers.extend(ours.get("columns_or_numbers", []))
        source.takes.update(ours.get("takes", {}))
        source = replace(source, answer=ours.get("answer", ""))
        for key in (*source.columns, *source.columns_or_numbers, *source.takes):
            source.parameter(key)
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"chapters/{wanted}.md, {error}") from None
    return source
