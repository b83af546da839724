"""The numbers that a publication prints, and how near to each ours must come."""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from pyctl.errors import InputError, located, require_positive, suggestion
from pyctl.files.schema import checked
from pyctl.files.text import read_toml

_KEYS: dict[str, type] = {
    "label": str,
    "source": str,
    "value": str,
    "values": dict,
    "unit": str,
    "tolerance": float,
    "relative_tolerance": float,
    "basis": str,
    "withheld": str,
}


@dataclass(frozen=True)
class Published:
    """One printed number."""

    id: str
    key: str | None  # its name within its group
    label: str
    source: str
    printed: Decimal
    unit: str
    tolerance: float
    basis: str  # why the tolerance is what it is
    withheld: str  # what the publication leaves out, if that bars a comparison
    known_to_differ: bool
    kind: str  # "test" if ours could well have disagreed, else "fitted" or "check"


def _printed(text: object) -> Decimal:
    if not isinstance(text, str):
        raise InputError(f"Put {text!r} in quotes, so that its digits stay as printed.")
    try:
        number = Decimal(text.replace("−", "-"))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite():
        raise InputError(f"{text!r} is not a number.")
    return number


def _tolerance(entry: dict[str, Any], printed: Decimal) -> float:
    given = {k: entry[k] for k in ("tolerance", "relative_tolerance") if k in entry}
    if not given:
        return float(Decimal("0.5").scaleb(int(printed.as_tuple().exponent)))
    if len(given) > 1:
        raise InputError("Give tolerance or relative_tolerance, not both.")
    if not entry.get("basis"):
        raise InputError("A tolerance needs a basis, which says where it comes from.")
    require_positive(**given)
    return given.get("tolerance") or given["relative_tolerance"] * abs(float(printed))


def _named(word: str, given: object, keys: list[str | None]) -> list[str | None]:
    """Return the keys that a mark such as ``differs`` applies to."""
    if not isinstance(given, bool | list):
        raise InputError(f"{word} must be true, or a list of the keys that it means.")
    named = given if isinstance(given, list) else keys * given
    for key in named:
        if key not in keys:
            hint = suggestion(str(key), filter(None, keys))
            raise InputError(f"{word} names {key!r}, which has no value.{hint}")
    return named


def _entry(name: str, table: object) -> list[Published]:
    if not isinstance(table, dict):
        raise InputError(f"Begin the entry with [{name}] on a line of its own.")
    marks = {word: table.pop(word, False) for word in ("differs", "fitted", "check")}
    entry = checked(table, _KEYS, required=("label", "source"))
    if ("value" in entry) == bool(entry.get("values")):
        raise InputError("Give either a value or a table of values.")
    texts = entry.get("values") or {None: entry["value"]}
    differing, fitted, checks = (_named(*mark, list(texts)) for mark in marks.items())
    if set(fitted) & set(checks):
        raise InputError("A value is either fitted or a check, not both.")
    kinds = dict.fromkeys(fitted, "fitted") | dict.fromkeys(checks, "check")
    if differing and entry.get("withheld"):
        raise InputError("A value whose inputs are withheld cannot be said to differ.")
    return [
        Published(
            id=name if key is None else f"{name}.{key}",
            key=key,
            label=entry["label"]
            + ("" if key is None else f": {key}".replace("_", " ")),
            source=entry["source"],
            printed=_printed(text),
            unit=entry.get("unit", ""),
            tolerance=_tolerance(entry, _printed(text)),
            basis=entry.get("basis", "half a unit of the last printed digit"),
            withheld=entry.get("withheld", ""),
            known_to_differ=key in differing,
            kind=kinds.get(key, "test"),
        )
        for key, text in texts.items()
    ]


def read_published(path: Path) -> dict[str, list[Published]]:
    """Return the numbers of each entry in a file of published values."""
    entries = {}
    for name, table in read_toml(path).items():
        with located(f"{path}, [{name}]"):
            entries[name] = _entry(name, table)
    return entries
