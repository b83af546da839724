"""The types that a parameter may have, and how typed text becomes a value of each."""

import ast
import math
import os
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import yaml

from pyctl.errors import InputError, suggestion

_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_NOTHING = ("", "~", "null", "Null", "NULL", "none", "None")


class MismatchError(Exception):
    """A value is not of the wanted kind. The message, if any, is a hint."""


class FileName(str):
    """Text that a parameter of type ``File`` has accepted."""


@dataclass(frozen=True)
class Kind:
    """A parameter's type."""

    wanted: str  # completes "x must be ..."
    convert: Callable[[Any], Any]  # takes a value or its text; raises MismatchError
    choices: tuple[str, ...] = ()  # the words that it admits, if they are few

    def checked(self, name: str, value: object) -> Any:
        """Return `value` as this kind, or refuse it under `name`."""
        try:
            return self.convert(value)
        except MismatchError as hint:
            shown = reprlib.Repr()
            shown.maxstring, shown.maxlevel = 200, 2
            raise InputError(
                f"{name} must be {self.wanted}, not {shown.repr(value)}.{hint}"
            ) from None


def _decimal(value: object) -> Decimal:
    if isinstance(value, bool):
        raise MismatchError
    if isinstance(value, Integral):
        number = Decimal(int(value))
    elif isinstance(value, Real):
        number = Decimal(float(value))
    elif isinstance(value, str):
        text = value.strip().replace("−", "-")
        if re.fullmatch(r"[+-]?[\d.]+,[\d.,]+", text):
            raise MismatchError(" Write it with a decimal point, and no commas.")
        if not _NUMBER.fullmatch(text):
            raise MismatchError
        number = Decimal(text)
    else:
        raise MismatchError
    if not math.isfinite(number):
        raise MismatchError
    return number


def _whole(value: object) -> int:
    number = _decimal(value)
    if number != int(number):
        raise MismatchError
    return int(number)


def _truth(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in _TRUTH:
        raise MismatchError
    return _TRUTH[word]


def _text(value: object) -> str:
    # Plain papermill hands over `-p column 2` as a number.
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise MismatchError
    return str(value)


def _file(value: object) -> str:
    name = _text(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if not name:
        return ""
    try:
        path = Path(name).expanduser().absolute()
        if path.is_dir():
            raise MismatchError(" That is a folder.")
        if not path.exists():
            raise MismatchError(f" There is no file {path}.")
    except (OSError, RuntimeError, ValueError) as error:
        raise MismatchError(f" It cannot be reached: {error}") from None
    return FileName(path)


def _collection(value: Any, brackets: str) -> Any:
    """Return a collection as it is, or read it from text, with or without brackets."""
    if not isinstance(value, str):
        return value.tolist() if hasattr(value, "tolist") else value
    text = value.strip()
    if text[:1] + text[-1:] in (brackets, "()"):
        text = text[1:-1]
    try:
        # This loader leaves every scalar as text, for the item's own kind to read.
        return yaml.load(brackets[0] + text + brackets[1], yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise MismatchError from None


def _items(value: object) -> list[Any]:
    items = _collection(value, "[]")
    return list(items) if isinstance(items, list | tuple) else [items]


def _list_of(item: Kind) -> Kind:
    return Kind(
        f"a list, each item {item.wanted}",
        lambda value: [item.convert(each) for each in _items(value)],
    )


def _tuple_of(kinds: list[Kind]) -> Kind:
    def convert(value: object) -> tuple[Any, ...]:
        items = _items(value)
        if len(items) != len(kinds):
            raise MismatchError
        return tuple(k.convert(item) for k, item in zip(kinds, items, strict=True))

    wanted = " or ".join(dict.fromkeys(kind.wanted for kind in kinds))
    return Kind(f"a list of {len(kinds)} items, each {wanted}", convert)


def _dict_of(key: Kind, item: Kind) -> Kind:
    def convert(value: object) -> dict[Any, Any]:
        pairs = _collection(value, "{}")
        if not isinstance(pairs, Mapping):
            raise MismatchError
        converted = {}
        for name, each in pairs.items():
            # YAML takes top=1 and top:1 for names that have no value.
            if each == "" and (joined := re.fullmatch(r"(.+?) *[=:] *([^=:]+)", name)):
                name, each = joined.groups()
            converted[key.convert(name)] = item.convert(each)
        return converted

    return Kind(f"pairs written {{name: value}}, each value {item.wanted}", convert)


def _one_of(choices: list[Any]) -> Kind:
    by_text = {str(choice): choice for choice in choices}

    def convert(value: object) -> Any:
        text = _text(value).strip()
        if text not in by_text:
            raise MismatchError(suggestion(text, by_text))
        return by_text[text]

    return Kind(f"one of {', '.join(map(repr, choices))}", convert, (*by_text,))


def _word_or_file(words: list[str]) -> Kind:
    def convert(value: object) -> str:
        text = _text(os.fspath(value) if isinstance(value, os.PathLike) else value)
        for word in words:
            if word.lower() == text.strip().lower():
                return word
        if not text:
            raise MismatchError
        try:
            return _file(text)
        except MismatchError as hint:
            raise MismatchError(f"{hint}{suggestion(text, words)}") from None

    wanted = f"one of {', '.join(map(repr, words))}, or a file's name"
    return Kind(wanted, convert, (*words,))


def _optional(kind: Kind) -> Kind:
    def convert(value: object) -> Any:
        nothing = value is None or (isinstance(value, str) and value in _NOTHING)
        return None if nothing else kind.convert(value)

    choices = (*kind.choices, "null") if kind.choices else ()
    return Kind(f"{kind.wanted}, or null", convert, choices)


_SCALARS = {
    "float": Kind("a finite number", lambda value: float(_decimal(value))),
    "int": Kind("a whole number", _whole),
    "bool": Kind("true or false", _truth),
    "str": Kind("text", _text),
    "File": Kind("the name of a file", _file),
}


def written(value: object, minus: str = "-", nested: bool = False) -> str:
    """Return a value as the text that its kind reads back, with every digit."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value).removesuffix(".0").replace("-", minus)
        case dict():
            pairs = ", ".join(
                f"{written(key, minus, True)}: {written(item, minus, True)}"
                for key, item in value.items()
            )
            return f"{{{pairs}}}" if nested else pairs
        case list() | tuple():
            items = ", ".join(written(item, minus, True) for item in value)
            return f"[{items}]" if nested or items.startswith("[") else items
    text = str(value)
    if nested and not re.fullmatch(r"\w([\w ./()%°+-]*[\w.)%])?", text):
        style = {"default_style": '"', "allow_unicode": True, "width": math.inf}
        return yaml.safe_dump(text, **style).strip()  # type: ignore[call-overload]
    return text


def read_kind(annotation: ast.expr) -> Kind:
    """Return the kind that a type annotation names."""
    match annotation:
        case ast.Name(name) if name in _SCALARS:
            return _SCALARS[name]
        case ast.BinOp(inner, ast.BitOr(), ast.Constant(None)):
            return _optional(read_kind(inner))
        case ast.BinOp(
            ast.Subscript(ast.Name("Literal"), inside), ast.BitOr(), ast.Name("File")
        ):
            parts = inside.elts if isinstance(inside, ast.Tuple) else [inside]
            return _word_or_file([str(ast.literal_eval(part)) for part in parts])
        case ast.Subscript(ast.Name(name), inside):
            parts = inside.elts if isinstance(inside, ast.Tuple) else [inside]
            match name, parts:
                case "Literal", _:
                    return _one_of([ast.literal_eval(part) for part in parts])
                case "list", [item]:
                    return _list_of(read_kind(item))
                case "tuple", _:
                    return _tuple_of([read_kind(part) for part in parts])
                case "dict", [key, item]:
                    return _dict_of(read_kind(key), read_kind(item))
    raise InputError(
        f"{ast.unparse(annotation)} is not a parameter type. Use {', '.join(_SCALARS)}"
        ", Literal, Literal | File, list, tuple, dict or X | None."
    )
