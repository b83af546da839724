"""What each of a notebook's names rests on, from reading its code and not running it.

A reference is a dotted name. One that an import brought in begins with `LIBRARY`, and
any other begins with a name of the notebook.
"""

import ast
import contextlib
import importlib
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

LIBRARY = ":"

_FUNCTIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda
_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_CHANGING = {"append", "extend", "insert", "update", "setdefault", "add", "fill"}
_UNREADABLE = SyntaxError, ValueError, RecursionError, MemoryError


@dataclass(frozen=True)
class _Value:
    used: frozenset[str] = frozenset()  # the references that went into it
    later: frozenset[str] = frozenset()  # those that it looks up when it is called
    alias: str = ""  # the reference of which it is another name
    code: str = ""  # that made it

    def __or__(self, other: "_Value") -> "_Value":
        alias = self.alias or other.alias
        used, later = self.used | other.used, self.later | other.later
        return _Value(used, later, alias, self.code)


def _called(node: ast.AST) -> tuple[str, list[object]]:
    """Return the last name of a call's function, and the arguments that are literal."""
    if not isinstance(node, ast.Call):
        return "", []
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    return name, [getattr(a, "value", None) for a in node.args]


def _dotted(node: ast.AST) -> str:
    """Return the reference that an expression is, or ""."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        return (owner := _dotted(node.value)) and f"{owner}.{node.attr}"
    match _called(node):
        case "getattr", [_, str(name), *_] if isinstance(node, ast.Call):
            return (owner := _dotted(node.args[0])) and f"{owner}.{name}"
        case "import_module", [str(module)]:
            return LIBRARY + module
        case "__import__", [str(module)]:
            return LIBRARY + module.partition(".")[0]
    return ""


def _quoted_code(node: ast.AST) -> list[ast.stmt]:
    """Return the code that a call runs from a string, as IPython's `%time` does."""
    match _called(node):
        case ("exec" | "eval", [str(code), *_]) | (
            "run_cell_magic" | "run_line_magic",
            ["time" | "capture", *_, str(code)],
        ):
            with contextlib.suppress(*_UNREADABLE):
                return ast.parse(code.strip()).body
    return []


def _imported(node: ast.AST) -> dict[str, str]:
    """Return the reference for each name that an import sets."""
    found = {}
    if isinstance(node, ast.Import):
        for each in node.names:
            path = each.name if each.asname else each.name.partition(".")[0]
            found[each.asname or path] = LIBRARY + path
    elif isinstance(node, ast.ImportFrom) and node.module:
        names = {each.asname or each.name: each.name for each in node.names}
        if names.pop("*", ""):
            with contextlib.suppress(Exception):
                module = importlib.import_module(node.module)
                names = {n: n for n in getattr(module, "__all__", dir(module))}
        found = {name: f"{LIBRARY}{node.module}.{n}" for name, n in names.items()}
    return found


def _locals(scope: ast.AST) -> dict[str, str]:
    """Return a scope's own names, each with the reference that it imports, or ""."""
    names, shared, nodes = dict[str, str](), set(), list(ast.iter_child_nodes(scope))
    for node in nodes:
        if isinstance(node, ast.arg):
            names.setdefault(node.arg, "")
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.setdefault(node.id, "")
        elif isinstance(node, ast.Global):
            shared.update(node.names)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.setdefault(node.name, "")
        names |= _imported(node)
        if not isinstance(node, (*_FUNCTIONS, *_COMPREHENSIONS, ast.ClassDef)):
            nodes += ast.iter_child_nodes(node)
    return {name: path for name, path in names.items() if name not in shared}


def _references(node: ast.AST, local: Mapping[str, str] | None = None) -> Iterator[str]:
    """Yield all that a piece of code reads, other than its `local` variables."""
    local = local or {}
    if isinstance(getattr(node, "ctx", None), ast.Store) and _dotted(node):
        return
    if reference := _dotted(node):
        first, dot, rest = reference.partition(".")
        if first := local.get(first, first):
            yield first + dot + rest
        return
    if isinstance(node, _FUNCTIONS):
        yield from _references(node.args, local)  # the defaults are read outside
    if isinstance(node, (*_FUNCTIONS, *_COMPREHENSIONS)):
        local = {**local, **_locals(node)}
    for child in (*ast.iter_child_nodes(node), *_quoted_code(node)):
        yield from _references(child, local)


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
            with contextlib.suppress(*_UNREADABLE):
                self._follow(ast.parse(code).body)

    @property
    def names(self) -> list[str]:
        """The names that the cells set, other than those of imports."""
        return [n for n, v in self._values.items() if not v.alias.startswith(LIBRARY)]

    def behind(self, *references: str) -> frozenset[str]:
        """Return these references, and all that they rest on."""
        found, seen, waiting = set[str](), set[str](), list(references)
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
        return self.behind(*_references(node))

    def _value(self, node: ast.AST) -> _Value:
        code, reference = ast.dump(node), _dotted(node)
        if isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            return _Value(later=frozenset(_references(node)), code=code)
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
                    for name, path in _imported(node).items():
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
                case ast.Expr(ast.Call(ast.Attribute(owner, name))) if (
                    name in _CHANGING
                    and not self._meant(_dotted(owner)).startswith(LIBRARY)
                ):
                    self._set(owner, self._value(node), keep=True)
                case ast.Expr():
                    self._follow(_quoted_code(node.value))
