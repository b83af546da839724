"""Turning MyST into the plain Markdown that Jupyter shows."""

import html
import re
import textwrap
from collections import Counter
from typing import Any

from pyctl import resources
from pyctl.casebook.markup import COMPUTED_ROLES, Fence, map_roles, split_fences
from pyctl.casebook.source import Source
from pyctl.pages.links import data_uri, heading_title, relink, text_and_target

_TITLED = ("admonition", "dropdown", "margin", "sidebar", "topic")
_EQUATION = re.compile(r"\$\$((?:(?!\$\$).)+)\$\$(?: *\(([\w:.-]+)\) *$)?", re.S | re.M)


def _quote(text: str) -> str:
    return "\n".join(f"> {line}".rstrip() for line in text.strip().split("\n"))


class PlainMarkdown:
    """Converts a chapter's prose, piece by piece and in order, numbering as it goes.

    Computed roles are left as they are. `labels` gives the words that stand for each
    label, and grows as labels are met: a second pass resolves forward references.
    Links lead to the address `book`, and are plain words if there is none.
    """

    def __init__(self, source: Source, labels: dict[str, str], book: str = "") -> None:
        self._source, self._book = source, book
        self._labels = labels
        self._counts: Counter[str] = Counter()

    def text(self, myst: str) -> str:
        """Convert a Markdown cell."""
        pieces = [
            self._prose(part)
            if isinstance(part, str)
            else textwrap.indent(f"\n{self._directive(part)}\n\n", part.indent)
            if part.name
            else str(part)
            for part in split_fences(myst + "\n")
        ]
        return re.sub(r"\n{3,}", "\n\n", "".join(pieces)).strip("\n")

    def caption(self, myst: str, label: str | None) -> str:
        """Convert a figure's caption, and number it."""
        return f"**{self._number('Figure', label)}.** {self.text(myst)}"

    def _number(self, kind: str, label: str | None) -> str:
        self._counts[kind] += 1
        name = f"{kind} {self._counts[kind]}"
        if label:
            self._labels[label] = name
        return name

    def _equation(self, body: str, label: str | None) -> str:
        if not label:
            return f"$${body}$$"
        number = self._number("Equation", label).split()[1]
        self._labels[label] = f"({number})"
        return f"$${body.rstrip()} \\tag{{{number}}}\n$$"

    def _reference(self, words: str, label: str) -> str:
        name = self._labels.get(label) or heading_title(label)
        return re.sub(r"%s|\{number\}", name.split()[-1], words) or name

    def _role(self, name: str, content: str) -> str | None:
        if name in COMPUTED_ROLES:  # on one line, or quoting would break it
            return f"{{{name}}}" + (
                f"`` {content} ``" if "`" in content else f"`{content}`"
            )
        if name in ("ref", "numref", "eq"):
            return self._reference(*text_and_target(content))
        if name == "math":
            return f"${content}$"
        if name in ("sub", "sup", "kbd"):
            return f"<{name}>{html.escape(content)}</{name}>"
        return text_and_target(content)[0] or content

    def _prose(self, myst: str) -> str:
        text = re.sub(r"^(\([\w:.-]+\)=|%.*)\n", "", myst, flags=re.MULTILINE)
        text = _EQUATION.sub(lambda found: self._equation(found[1], found[2]), text)
        text = re.sub(
            r"\[([^\[\]]*)\]\(#([^()\s]+)\)",
            lambda found: self._reference(found[1], found[2]),
            relink(self._source, self._book, text),
        )
        text = re.sub(
            r"!\[([^\[\]]*)\]\(([^():\s]+)\)",
            lambda found: self._image(found[2], {"alt": found[1]}),
            text,
        )
        return map_roles(text, self._role)

    def _image(self, name: str, options: dict[str, Any]) -> str:
        absolute = name.startswith("/")
        folder = resources.sources() if absolute else self._source.path.parent
        path = folder / name.lstrip("/")
        address = data_uri(path) if path.is_file() else html.escape(name)
        alt = html.escape(" ".join(options.get("alt", "").split()))
        # Diagrams are drawn in dark ink, and Jupyter's page may be dark too.
        style = "max-width: 100%; background-color: white"
        return f'<img alt="{alt}" style="{style}" src="{address}">'

    def _directive(self, fence: Fence) -> str:
        options, content = fence.parts()
        name, label = fence.name, options.get("label") or options.get("name")
        if name in ("figure", "image"):
            caption = self.caption(content, label) if content.strip() else ""
            return f"{self._image(fence.argument, options)}\n\n{caption}"
        if name == "math":
            return self._equation(f"\n{fence.argument}{content.strip()}\n", label)
        if name in ("code", "code-block"):
            return f"```{fence.argument}\n{content.strip()}\n```"
        if name.endswith("-end"):
            return "" if name == "solution-end" else "---"

        title = self.text(fence.argument)
        if name.startswith("exercise"):
            number = self._number("Exercise", label)
            heading = f"{number}: {title}" if title else number
        elif name.startswith("solution"):
            exercise = self._labels.get(title, "the exercise")
            return f"### Solution to {exercise}\n\n{self.text(content)}"
        elif name == "table":
            number = self._number("Table", label)
            return f"**{number}.** {title}\n\n{self.text(content)}"
        elif name in _TITLED:
            heading = title or "Note"
        else:
            heading = name.replace("seealso", "see also").capitalize()
            content = f"{fence.argument}\n{content}"
        text = f"**{heading}**\n\n{self.text(content)}"
        return text if name.endswith("-start") else _quote(text)
