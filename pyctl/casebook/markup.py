"""Finding the fences and roles in MyST Markdown, in order to rewrite them."""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import yaml

_OPENING = re.compile(
    r"(?P<indent> *)(?P<marks>`{3,}(?=[^`]*$|\{)|~{3,}|:{3,}) *"
    r"(?:\{(?P<name>[\w:-]+)\})?(?P<argument>.*)"
)
# A code span matches too, with no role, so that what it quotes is left alone.
_ROLE = re.compile(
    r"(?:\{(?P<role>[\w:+-]+)\})?(?<![`\\])(?P<ticks>`+)(?!`)"
    r"(?P<content>.+?)(?<!`)(?P=ticks)(?!`)",
    re.DOTALL,
)
_LITERAL = ("", "code", "code-block", "code-cell", "math", "raw")

COMPUTED_ROLES = "calc", "outcome"
CAVEAT = "chapter.caveat"


@dataclass(frozen=True)
class Fence:
    """A fenced block: a directive, or code if it has no name."""

    name: str
    argument: str
    indent: str
    opening: str
    body: str
    closing: str
    line: int  # of the opening, from 1

    def __str__(self) -> str:
        return self.opening + self.body + self.closing

    def parts(self) -> tuple[dict[str, Any], str]:
        """Return a directive's options and its content."""
        body = textwrap.dedent(self.body)
        if block := re.match(r"---\n(.*?)^---+\n", body, re.DOTALL | re.MULTILINE):
            return yaml.safe_load(block[1]) or {}, body[block.end() :]
        options = {}
        while option := re.match(r":([\w-]+):(.*(?:\n +\S.*)*)\n", body):
            options[option[1]] = " ".join(option[2].split())
            body = body[option.end() :]
        return options, body


def split_fences(text: str) -> Iterator[str | Fence]:
    """Yield the outermost fences of a text, and the prose between them."""
    lines = enumerate(re.findall(r".*\n|.+", text), start=1)
    prose = ""
    for number, line in lines:
        found = _OPENING.match(line)
        if not found:
            prose += line
            continue
        if prose:
            yield prose
        prose, body, closing = "", "", ""
        marks = found["marks"]
        for _, inner in lines:
            if inner.strip().startswith(marks) and not inner.strip().strip(marks[0]):
                closing = inner
                break
            body += inner
        name, argument = found["name"] or "", found["argument"].strip()
        yield Fence(name, argument, found["indent"], line, body, closing, number)
    if prose:
        yield prose


def map_prose(text: str, change: Callable[[str], str]) -> str:
    """Apply `change` to all the prose of a text, in directives too, but not to code."""
    pieces = []
    for part in split_fences(text):
        if isinstance(part, str):
            pieces.append(change(part))
        elif part.name in _LITERAL:
            pieces.append(str(part))
        else:
            head, brace, title = part.opening.partition("}")
            pieces += [head, brace, change(title), map_prose(part.body, change)]
            pieces.append(part.closing)
    return "".join(pieces)


def map_roles(text: str, change: Callable[[str, str], str | None]) -> str:
    """Replace each role by ``change(name, content)``, unless that is None."""

    def replace(found: re.Match[str]) -> str:
        content = re.sub(r"\s*\n\s*", " ", found["content"]).strip()
        new = change(found["role"], content) if found["role"] else None
        return found[0] if new is None else new

    return map_prose(text, lambda prose: _ROLE.sub(replace, prose))


def expression_of(role: str, content: str) -> str:
    """Return what the kernel evaluates for a ``calc`` or an ``outcome`` role."""
    if role == "calc":  # A table makes the author escape every vertical bar.
        return content.replace(r"\|", "|")
    names = [] if content == "any" else content.replace(",", " ").split()
    return f"{CAVEAT}({', '.join(map(repr, names))})"


def map_calcs(text: str, change: Callable[[str], str]) -> str:
    """Replace each role that the kernel computes by ``change(expression)``."""
    return map_roles(
        text,
        lambda role, content: (
            change(expression_of(role, content)) if role in COMPUTED_ROLES else None
        ),
    )


def title_of(text: str) -> str:
    """Return a page's first heading, or "" if it has none."""
    for part in split_fences(text):
        if isinstance(part, str) and (found := re.search(r"^# +(.+)", part, re.M)):
            return found[1].strip()
    return ""
