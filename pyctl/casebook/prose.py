"""Computed numbers in prose: what the ``calc`` role does inside the kernel."""

import ast
import json
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

__all__ = ["show"]

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def split_calc(content: str) -> tuple[str, str]:
    """Return the expression and the format of a role's content, as in ``gain:.2f``."""
    colons = [i for i, character in enumerate(content) if character == ":"]
    for end in [len(content), *reversed(colons)]:
        try:
            ast.parse(content[:end].strip(), mode="eval")
        except SyntaxError:
            continue
        return content[:end].strip(), content[end + 1 :]
    raise SyntaxError(f"{content!r} is not a Python expression with an optional format")


def as_text(value: Any, spec: str = "") -> str:
    """Return a value as a book would print it, with a true minus sign."""
    from pyctl.casebook.tables import format_number

    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if not isinstance(value, Real):
        return " ".join(format(value, spec).split())
    if not spec and not isinstance(value, Integral):
        return format_number(float(value))
    text = format(value, spec).strip()
    text = re.sub(r"^-(?=[0.]+%?$)", "", text)
    text = re.sub(
        r"e([+-]\d+)$", lambda e: "×10" + str(int(e[1])).translate(_SUPERSCRIPT), text
    )
    return text.replace("-", "−")


def escaped(text: str) -> str:
    """Return Markdown that a notebook shows as exactly `text`."""
    text = re.sub(r"[\\`*_\[\]{}<>#|~&]", lambda mark: f"&#{ord(mark[0])};", text)
    # MathJax reads the finished page, but pairs no dollars across an element.
    return text.replace("$", "<span>&#36;</span>")


def evaluate(contents: Iterable[str], namespace: dict[str, Any]) -> str:
    """Return, as a JSON object, the text for the content of each ``calc`` role."""
    texts = {}
    for content in contents:
        try:
            expression, spec = split_calc(content)
            texts[content] = as_text(eval(expression, namespace), spec)
        except Exception as error:
            raise RuntimeError(
                f"{{calc}}`{content}` raised {type(error).__name__}: {error}"
            ) from error
    return json.dumps(texts)


def send(text: str) -> None:
    """Hand text to the program that drives the kernel, as the cell's only output."""
    from IPython.display import display

    display({"text/plain": text}, raw=True)


def show(*pieces: str | tuple[Any, str]) -> None:
    """Display Markdown in a notebook, with each ``(value, format)`` as plain text."""
    from IPython.display import display

    text = "".join(
        piece if isinstance(piece, str) else escaped(as_text(*piece))
        for piece in pieces
    )
    if text.strip():
        display({"text/markdown": text, "text/plain": text}, raw=True)
