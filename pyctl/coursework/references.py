"""What a piece of Python reads and changes, going by its syntax tree.

A reference is a dotted name. One that an import brought in begins with `LIBRARY`, and
any other begins with a name of the notebook.
"""

import ast
import contextlib
import importlib
from collections.abc import Iterator, Mapping

LIBRARY = ":"
FUNCTIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda
UNREADABLE = SyntaxError, ValueError, RecursionError, MemoryError

_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_CHANGING = {"append", "extend", "insert", "update", "setdefault", "add", "fill"}
_SHOWING = {
    *("print", "display", "plot", "scatter", "axhline", "axvline", "loglog"),
    *("semilogx", "semilogy", "assert_allclose", "close_to", "at_most", "at_least"),
}


def _called(node: ast.AST) -> tuple[str, list[object]]:
    """Return the last name of a call's function, and the arguments that are literal."""
    if not isinstance(node, ast.Call):
        return "", []
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    return name, [getattr(a, "value", None) for a in node.args]


def dotted(node: ast.AST) -> str:
    """Return the reference that an expression is, or ""."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        return (owner := dotted(node.value)) and f"{owner}.{node.attr}"
    match _called(node):
        case "getattr", [_, str(name), *_] if isinstance(node, ast.Call):
            return (owner := dotted(node.args[0])) and f"{owner}.{name}"
        case "import_module", [str(module)]:
            return LIBRARY + module
        case "__import__", [str(module)]:
            return LIBRARY + module.partition(".")[0]
    return ""


def quoted_code(node: ast.AST) -> list[ast.stmt]:
    """Return the code that a call runs from a string, as IPython's `%time` does."""
    match _called(node):
        case ("exec" | "eval", [str(code), *_]) | (
            "run_cell_magic" | "run_line_magic",
            ["time" | "capture", *_, str(code)],
        ):
            with contextlib.suppress(*UNREADABLE):
                return ast.parse(code.strip()).body
    return []


def imported(node: ast.AST) -> dict[str, str]:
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
        names |= imported(node)
        if not isinstance(node, (*FUNCTIONS, *_COMPREHENSIONS, ast.ClassDef)):
            nodes += ast.iter_child_nodes(node)
    return {name: path for name, path in names.items() if name not in shared}


def _idle(function: ast.FunctionDef) -> frozenset[ast.AST]:
    """Return a function's statements that serve only to show or check a value."""
    nodes, own = list(ast.walk(function)), _locals(function)
    idle: set[ast.AST] = {
        node
        for node in nodes
        if isinstance(node, ast.Assert)
        or (isinstance(node, ast.Expr) and _called(node.value)[0] in _SHOWING)
    }
    outer = {name for n in nodes if isinstance(n, ast.Nonlocal) for name in n.names}
    while True:
        skipped = {inner for node in idle for inner in ast.walk(node)}
        names = (n for n in nodes if isinstance(n, ast.Name) and n not in skipped)
        unread = own.keys() - outer - {n.id for n in names if type(n.ctx) is ast.Load}
        spare = {
            node
            for node in nodes
            if isinstance(node, ast.Assign)
            and all(getattr(target, "id", "") in unread for target in node.targets)
        }
        if spare <= idle:
            return frozenset(idle)
        idle |= spare


def changed_by(node: ast.AST) -> ast.AST | None:
    """Return the owner of a call such as ``results.append(x)``."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        return node.func.value if node.func.attr in _CHANGING else None
    return None


def effects(function: ast.FunctionDef) -> tuple[tuple[int | None, str], ...]:
    """Return the arguments, with their places, and the globals that a call changes."""
    places = {argument.arg: i for i, argument in enumerate(function.args.args)}
    own, found = _locals(function), set()
    for node in ast.walk(function):
        target = changed_by(node)
        if isinstance(getattr(node, "ctx", None), ast.Store):
            target = node
        while isinstance(target, ast.Attribute | ast.Subscript):
            target = target.value
        if isinstance(node, ast.Global):
            found |= set(node.names)
        elif isinstance(target, ast.Name) and target is not node:
            found |= {target.id} - (own.keys() - places.keys())
    return tuple((places.get(name), name) for name in sorted(found))


def references(
    node: ast.AST,
    local: Mapping[str, str] | None = None,
    idle: frozenset[ast.AST] = frozenset(),
) -> Iterator[str]:
    """Yield what a piece of code reads, but for `local` names and `idle` statements."""
    local = local or {}
    if isinstance(getattr(node, "ctx", None), ast.Store) and dotted(node):
        return
    if reference := dotted(node):
        first, dot, rest = reference.partition(".")
        if first := local.get(first, first):
            yield first + dot + rest
        return
    if isinstance(node, FUNCTIONS):
        yield from references(node.args, local)  # the defaults are read outside
    if isinstance(node, (*FUNCTIONS, *_COMPREHENSIONS)):
        local = {**local, **_locals(node)}
    idle = idle | _idle(node) if isinstance(node, ast.FunctionDef) else idle
    for child in (*ast.iter_child_nodes(node), *quoted_code(node)):
        if child not in idle:
            yield from references(child, local, idle)
