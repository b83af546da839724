"""A chapter's parameters, read from its ``parameters`` cell without running it."""

import ast
import io
import math
import re
import tokenize
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyctl.casebook.parameter_types import Kind, read_kind
from pyctl.errors import InputError

_BOUND = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RANGE = re.compile(
    rf"(?:(?P<word>above|at least) )?(?P<low>{_BOUND})(?: to (?P<high>{_BOUND}))?"
)


@dataclass(frozen=True)
class Range:
    """The numbers that a parameter admits."""

    text: str = ""
    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = True

    def __contains__(self, number: float) -> bool:
        above = number >= self.low if self.includes_low else number > self.low
        return above and number <= self.high

    @property
    def wanted(self) -> str:
        """The range, in words that complete "x must be"."""
        if self.text.startswith(("above", "at least")):
            return self.text.replace(" to ", " and at most ")
        return f"from {self.text}"


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value


@dataclass(frozen=True)
class Parameter:
    """One line of a ``parameters`` cell."""

    name: str
    annotation: str
    kind: Kind
    default: Any
    unit: str
    range: Range
    help: str

    @property
    def names_file(self) -> bool:
        """Whether its value can be a path on the disk."""
        names = ast.walk(ast.parse(self.annotation))
        return any(isinstance(node, ast.Name) and node.id == "File" for node in names)

    def checked(self, value: object) -> Any:
        """Return a value, or its text, as this parameter's type, or refuse it."""
        converted = self.kind.checked(self.name, value)
        for number in _numbers(converted):
            if number not in self.range:
                each = "" if number is converted else "each number in "
                unit = f" ({self.unit})" if self.unit else ""
                raise InputError(
                    f"{each}{self.name} must be {self.range.wanted}{unit}, "
                    f"not {number:.15g}."
                )
        return converted


def _unit_and_range(comment: str) -> tuple[str, Range]:
    unit, comma, text = (part.strip() for part in comment.rpartition(","))
    if not comma:
        unit, text = text, ""
    if not unit or (not comma and re.search(r"^(above|at least) |\d to ", unit)):
        raise InputError("end the line with '# unit' or '# unit, range'. No unit is -.")
    unit = "" if unit == "-" else unit
    if not comma:
        return unit, Range()
    found = _RANGE.fullmatch(text.replace("−", "-"))
    if not found or not (found["word"] or found["high"]):
        raise InputError(
            f"{text!r} is not a range. "
            "Write 'A to B', 'above A', 'at least A' or 'above A to B'."
        )
    low, high = float(found["low"]), float(found["high"] or math.inf)
    return unit, Range(text, low, high, includes_low=found["word"] != "above")


def _parameter(statement: ast.stmt, comments: dict[int, str]) -> Parameter:
    """Read one statement, taking its comments out of `comments`."""
    match statement:
        case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as literal):
            kind = read_kind(annotation)
        case _:
            raise InputError("write a parameter as 'name: type = default'.")
    try:
        default = ast.literal_eval(literal)
    except ValueError:
        raise InputError(f"the default of {name} must be a plain value.") from None
    written = ast.unparse(annotation)
    if re.search(r"(?<!\] \| )\bFile\b", written) and default:
        raise InputError(f"the default of {name} must be empty, as it names a file.")

    own_lines = range(statement.lineno, (statement.end_lineno or 0) + 1)
    trailing = [comments.pop(line) for line in own_lines if line in comments]
    unit, limits = _unit_and_range(trailing[-1] if trailing else "")
    above: list[str] = []
    while (line := statement.lineno - len(above) - 1) in comments:
        above.insert(0, comments.pop(line))
    if not above:
        raise InputError(f"{name} needs a comment above it that says what it is.")

    default = kind.checked(name, default)
    parameter = Parameter(name, written, kind, default, unit, limits, " ".join(above))
    parameter.checked(default)
    return parameter


def read_parameters(cell: str, first_line: int = 1) -> dict[str, Parameter]:
    """Return the parameters of a cell that begins on `first_line` of its file."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError as error:
        line = first_line + (error.lineno or 1) - 1
        raise InputError(f"line {line}: {error.msg}.") from None
    comments = {
        token.start[0]: token.string.lstrip("#").strip()
        for token in tokenize.generate_tokens(io.StringIO(cell).readline)
        if token.type == tokenize.COMMENT
    }
    parameters = {}
    for statement in statements:
        try:
            parameter = _parameter(statement, comments)
            if parameter.name in parameters:
                raise InputError(f"{parameter.name} is defined twice.")
        except InputError as error:
            line = first_line + statement.lineno - 1
            raise InputError(f"line {line}: {error}") from None
        parameters[parameter.name] = parameter
    return parameters


def with_values(cell: str, values: Mapping[str, object]) -> str:
    """Return a ``parameters`` cell with `values` written in place of the defaults."""
    lines = cell.encode().split(b"\n")  # ast counts columns in bytes
    for statement in reversed(ast.parse(cell).body):
        match statement:
            case ast.AnnAssign(ast.Name(name), _, ast.expr() as old) if name in values:
                first, last = old.lineno - 1, (old.end_lineno or old.lineno) - 1
                before = lines[first][: old.col_offset]
                after = lines[last][old.end_col_offset :]
                lines[first : last + 1] = [before + repr(values[name]).encode() + after]
    return b"\n".join(lines).decode()
