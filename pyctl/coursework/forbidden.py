"""Whether a part's answers rest on something that the part forbids."""

import importlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

from pyctl.coursework.data_flow import DataFlow
from pyctl.coursework.references import LIBRARY


def _objects(path: str) -> list[object]:
    """Return what each leading piece of a dotted path names, as far as it exists."""
    found: list[object] = []
    pieces = path.split(".")
    try:
        for count, name in enumerate(pieces, start=1):
            if found and hasattr(found[-1], name):
                found.append(getattr(found[-1], name))
            elif not found or isinstance(found[-1], ModuleType):
                found.append(importlib.import_module(".".join(pieces[:count])))
            else:
                break
    except Exception:  # an import may fail in any way
        pass
    return found


def exists(path: str) -> bool:
    """Tell whether a dotted path can be imported."""
    return len(_objects(path)) == len(path.split("."))


def _spellings(path: str) -> set[str]:
    """Return a path, and the same from the module that defines what it names."""
    names, pieces = {path}, path.split(".")
    for count, thing in enumerate(_objects(path), start=1):
        home = [getattr(thing, key, None) for key in ("__module__", "__qualname__")]
        if isinstance(thing, ModuleType):
            home = [thing.__name__]
        if all(isinstance(piece, str) for piece in home):
            names.add(".".join(map(str, [*home, *pieces[count:]])))
    return names


def _within(name: str, outer: str) -> bool:
    return f"{name}.".startswith(f"{outer}.")


def _covers(entry: str, reference: str) -> bool:
    """Tell whether a reference is to a listed name, or to something in it."""
    if not reference.startswith(LIBRARY):
        return _within(reference, entry)
    path = reference.removeprefix(LIBRARY)
    if path.partition(".")[0] != entry.partition(".")[0]:
        return False  # so that no other library is imported to find out
    return any(_within(a, b) for a in _spellings(path) for b in _spellings(entry))


@dataclass(frozen=True)
class Rule:
    """What the `answers` of one part may not rest on.

    Each entry is a dotted path, or a name of the notebook. `allowed` makes exceptions,
    and whatever stands behind a name of the notebook that it lists is not counted.
    """

    answers: tuple[str, ...] = ()
    forbidden: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()

    def _forbids(self, reference: str) -> bool:
        return any(
            _covers(entry, reference)
            and not any(
                _covers(other, reference) and not _within(entry, other)
                for other in self.allowed
            )
            for entry in self.forbidden
        )

    def sparing(self, given: Sequence[str]) -> "Rule":
        """Return the rule that also allows what the `given` cells do themselves."""
        flow = DataFlow(given if self.forbidden else [])
        spared = [
            name
            for name in flow.names
            if not self._forbids(name) and any(map(self._forbids, flow.behind(name)))
        ]
        return replace(self, allowed=(*self.allowed, *spared))

    def breach(self, cells: Iterable[str]) -> str:
        """Return which answer rests on what, in words, or "" if all keep the rule."""
        flow = DataFlow(cells if self.forbidden else [], self.allowed, self.forbidden)
        for answer in self.answers:
            if used := sorted(filter(self._forbids, flow.behind(answer))):
                what = used[0].removeprefix(LIBRARY)
                return f"{answer} uses {what}, which this part forbids"
        return ""
