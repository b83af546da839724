"""What each of a notebook's names rests on, from reading its code, not running it."""

import ast
import contextlib
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

from pyctl.coursework.references import (
    FUNCTIONS,
    LIBRARY,
    UNREADABLE,
    changed_by,
    dotted,
    effects,
    imported,
    quoted_code,
    references,
)


@dataclass(frozen=True)
class _Value:
    used: frozenset[str] = frozenset()  # the references that went into it
    later: frozenset[str] = frozenset()  # those that it looks up when it is called
    alias: str = ""  # the reference of which it is another name
    code: str = ""  # that made it
    changes: tuple[tuple[int | None, str], ...] = ()  # as `effects` gives them

    def __or__(self, other: "_Value") -> "_Value":
        alias = self.alias or other.alias
        used, later = self.used | other.used, self.later | other.later
        return replace(self, used=used, later=later, alias=alias)


class DataFlow:
    """Follows a notebook's code cells in turn. It does not look behind `closed` names.

    A name that is set again forgets its past, so a cell that was mended and run again
    leaves no trace. Neither does a value that was only printed or plotted.

    A `watched` name is closed too, but only while it has the value that it was first
    given. Once it is used again for something else, it is no longer reported.
    """

    def __init__(
        self,
        cells: Iterable[str],
        closed: Container[str] = (),
        watched: Container[str] = (),
    ) -> None:
        self._closed, self._watched = closed, watched
        self._first_code: dict[str, str] = {}
        self._values: dict[str, _Value] = {}
        for code in cells:
            with contextlib.suppress(*UNREADABLE):
                self._follow(ast.parse(code).body)

    @property
    def names(self) -> list[str]:
        """The names that the cells set, other than those of imports."""
        return [n for n, v in self._values.items() if not v.alias.startswith(LIBRARY)]

    def behind(self, *start: str) -> frozenset[str]:
        """Return these references, and all that they rest on."""
        found, seen, waiting = set[str](), set[str](), list(start)
        for reference in waiting:
            if reference not in seen:
                seen.add(reference)
                meant, first = self._meant(reference), reference.partition(".")[0]
                if meant != reference or not self._reused(first):
                    found.add(meant)
                if self._open(first):
                    found |= self._values[first].used
                    waiting += self._values[first].later
        return frozenset(found)

    def _reused(self, name: str) -> bool:
        first = self._first_code.get(name)
        return first is not None and self._values.get(name, _Value()).code != first

    def _open(self, name: str) -> bool:
        closed = name in self._closed or name in self._watched
        return name in self._values and (not closed or self._reused(name))

    def _meant(self, reference: str) -> str:
        first, dot, rest = reference.partition(".")
        alias = self._values.get(first, _Value()).alias
        followed = alias.startswith(LIBRARY) or (alias and self._open(first))
        return alias + dot + rest if followed else reference

    def _uses(self, node: ast.AST) -> frozenset[str]:
        return self.behind(*references(node))

    def _value(self, node: ast.AST) -> _Value:
        code, reference = ast.dump(node), dotted(node)
        if isinstance(node, (*FUNCTIONS, ast.ClassDef)):
            changes = effects(node) if isinstance(node, ast.FunctionDef) else ()
            return _Value(frozenset(), frozenset(references(node)), "", code, changes)
        first = reference.partition(".")[0]
        if not reference or self._reused(first):
            return _Value(self._uses(node), code=code)
        same = self._values[first] if self._open(first) else _Value()
        return _Value(same.used, same.later, self._meant(reference), code)

    def _set(self, target: ast.AST, value: _Value, keep: bool = False) -> None:
        """Give a name a value, or add the value to it when only a piece is set."""
        if isinstance(target, ast.Name) and not keep:
            self._values[target.id] = value
            if target.id in self._watched:
                self._first_code.setdefault(target.id, value.code)
            return
        value = replace(value, used=value.used | {value.alias} - {""}, alias="")
        if isinstance(target, ast.Name):
            self._values[target.id] = self._values.get(target.id, _Value()) | value
        elif isinstance(target, ast.Tuple | ast.List):
            for each in target.elts:
                self._set(each, value, keep)
        elif isinstance(target, ast.Starred):
            self._set(target.value, value, keep)
        elif isinstance(target, ast.Attribute | ast.Subscript):
            self._set(target.value, value, keep=True)

    def _assign(self, target: ast.AST, node: ast.AST) -> None:
        pairs = [(target, node)]
        if isinstance(target, ast.Tuple) and isinstance(node, ast.Tuple):
            with contextlib.suppress(ValueError):
                pairs = list(zip(target.elts, node.elts, strict=True))
        for each, value in [(t, self._value(n)) for t, n in pairs]:
            self._set(each, value)

    def _changed(self, call: ast.Call) -> list[ast.AST]:
        """Return what a call changes in place, other than a library."""
        targets = [changed_by(call)]
        named = {keyword.arg: keyword.value for keyword in call.keywords}
        for place, name in self._values.get(dotted(call.func), _Value()).changes:
            if place is None:
                targets.append(ast.Name(name))
            else:
                given = call.args[place] if place < len(call.args) else named.get(name)
                targets.append(given)
        return [
            target
            for target in targets
            if target and not self._meant(dotted(target)).startswith(LIBRARY)
        ]

    def _either(self, ways: Iterable[list[ast.stmt]]) -> None:
        start, merged = self._values, dict[str, _Value]()
        for way in ways:
            self._values = dict(start)
            self._follow(way)
            for name, value in self._values.items():
                merged[name] = merged.get(name, value) | value
        self._values = merged

    def _follow(self, statements: list[ast.stmt]) -> None:
        for node in statements:
            match node:
                case ast.Import() | ast.ImportFrom():
                    for name, path in imported(node).items():
                        self._values[name] = _Value(alias=path)
                case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                    self._set(ast.Name(node.name), self._value(node))
                case ast.Assign():
                    for target in node.targets:
                        self._assign(target, node.value)
                case ast.AnnAssign(value=ast.expr() as value):
                    self._assign(node.target, value)
                case ast.AugAssign():
                    self._set(node.target, self._value(node.value), keep=True)
                case ast.For():
                    self._set(node.target, _Value(self._uses(node.iter)))
                    self._follow(node.body + node.orelse)
                case ast.While():
                    self._follow(node.body + node.orelse)
                case ast.If():
                    self._either([node.body, node.orelse])
                case ast.Try():
                    ways = [node.body + node.orelse, *(h.body for h in node.handlers)]
                    self._either(ways)
                    self._follow(node.finalbody)
                case ast.With():
                    self._follow(node.body)
                case ast.Expr(ast.Call() as call):
                    for changed in self._changed(call):
                        self._set(changed, self._value(call), keep=True)
                    self._follow(quoted_code(call))
