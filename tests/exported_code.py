"""Exported code as controllers, so that it can close a loop beside Python's."""

import ctypes
import math
import re
import shutil
import subprocess
from collections import defaultdict

import blark
import numpy as np
import pytest

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Wvla -Werror -O2"
KEYWORDS = "if then end_if for to do end_for exit and or not mod abs limit"
# The keywords of IEC 61131-3, and the standard functions and blocks that matiec has.
RESERVED = re.compile(
    r"(end_)?(action|case|configuration|for|function|function_block|if|program|repeat"
    r"|resource|step|struct|transition|type|var|while)|(var|any)_\w+|any|array|at|by"
    r"|constant|do|else|elsif|en|eno|exit|false|from|initial_step|(non_)?retain|of|on"
    r"|read_only|read_write|return|task|then|to|true|until|with|[rf]_(edge|trig)"
    r"|bool|byte|[dl]?word|u?[sdl]?int|l?real|w?string|time|date|dt|tod|time_of_day"
    r"|date_and_time|abs|sqrt|ln|log|expt?|a?(sin|cos|tan)|trunc|add|sub|mul"
    r"|div|mod|move|sh[lr]|ro[lr]|and|x?or|not|sel|max|min|limit|mux|[gl][te]|eq|ne|len"
    r"|left|right|mid|concat|insert|delete|replace|find|sr|rs|ct(u|d|ud)|tp|ton|tof|rtc"
    r"|sema|pid|integral|derivative|ramp|hysteresis"
)
SINGLE = np.finfo(np.float32)


class CompiledC:
    def __init__(self, source, dt):
        if not shutil.which("cc"):
            pytest.skip("There is no C compiler.")
        sizer, library = source.with_name("size.c"), source.with_suffix(".so")
        sizer.write_text(
            f'#include "{source.stem}.h"\nint size = sizeof({source.stem}_state);\n'
        )
        options = [*STRICT.split(), "-shared", "-fPIC", "-o", library]
        subprocess.run(["cc", *options, source, sizer], check=True)
        code = ctypes.CDLL(str(library))
        self.dt = dt
        self._state = (ctypes.c_double * ctypes.c_int.in_dll(code, "size").value)()
        self._reset, self._step = (
            code[f"{source.stem}_{f}"] for f in ("reset", "step")
        )
        self._reset.restype = self._step.restype = ctypes.c_bool

    def reset(self, *signals):
        return self._reset(
            self._state, *((ctypes.c_double * len(v))(*v) for v in signals)
        )

    def step(self, measurement, setpoint, disturbances=None):
        kind = ctypes.c_double * len(measurement)
        inputs = kind()
        done = self._step(self._state, kind(*measurement), kind(*setpoint), inputs)
        return np.array(inputs) if done else None


def _code(text):
    return re.sub(r"\(\*.*?\*\)", " ", text, flags=re.DOTALL).lower()


def unreadable_reals(text):
    """Return the literals for which matiec's `strtof` reports a range error."""
    reals = re.findall(r"\d+\.\d+(?:e[-+]?\d+)?", _code(text))
    low, high = float(SINGLE.smallest_normal), float(SINGLE.max)
    return [real for real in reals if real != "0.0" and not low <= float(real) <= high]


def _sections(text):
    """Return a block's declarations, as (name, type, initial value), and its body."""
    head, body = _code(text).rsplit("\nend_var\n", 1)
    found = re.findall(r"^ +([\w, ]+) : ([^:;]+?)(?::=([^;]+))?;", head, re.MULTILINE)
    declared = [(n, *rest) for names, *rest in found for n in names.split(", ")]
    return declared, body.replace("end_function_block", "")


def faults_of(text):
    """Return what is wrong with a function block. Blark checks only the syntax."""
    try:
        if blark.parse_source_code(text).exception:
            return ["syntax"]
    except IndexError:  # the end of a comment that never began
        return ["syntax"]
    declared, body = _sections(text)
    names = [name for name, *_ in declared]
    used = set(re.findall(r"\b[a-z_]\w*", body)) - set(KEYWORDS.split())
    block = re.search(r"function_block (\w+)", _code(text))[1]
    return [
        *(f"reserved {name}" for name in (block, *names) if RESERVED.fullmatch(name)),
        *(f"range {real}" for real in unreadable_reals(text)),
        *(f"undeclared {name}" for name in sorted(used - set(names))),
        *(f"twice {name}" for name in sorted(set(names)) if names.count(name) > 1),
        *(f"illegal {name}" for name in (block, *names) if re.search(r"__|_$", name)),
    ]


def _python(body):
    """Translate the few statements that the block uses."""
    lines, depth = [], 1
    for statement in re.findall(r"\S.*?(?:;|\bthen\b|\bdo\b)", body, re.DOTALL):
        line = " ".join(statement.rstrip(";").split())
        if line.startswith("end_"):
            depth -= 1
            continue
        for old, new in (" = ", " == "), (":=", "="), ("<>", "!="), (" mod ", " % "):
            line = line.replace(old, new)
        line = re.sub(
            r"^for (\w+) = (.+) to (.+) do$", r"for \1 in range(\2, \3 + 1):", line
        )
        line = re.sub(r"^exit$", "break", re.sub(r" then$", ":", line))
        lines.append("    " * depth + line)
        depth += line.endswith(":")
    return compile("if True:\n" + "\n".join(lines), "block", "exec")


class InterpretedST:
    """Runs the block's statements in Python. An array is a dict, so its bounds hold."""

    def __init__(self, source, dt):
        assert unreadable_reals(source.read_text()) == []
        declared, body = _sections(source.read_text())
        self.dt, self._code = dt, _python(body)
        self.memory = {"limit": lambda low, value, high: min(max(value, low), high)}
        self._pins = defaultdict(list)
        for name, kind, initial in declared:
            shape = [int(last) + 1 for last in re.findall(r"0\.\.(\d+)", kind)]
            number = float if "lreal" in kind else int
            texts = re.findall(r"[-+.\de]+", initial) or "0" * math.prod(shape)
            places = [p if len(p) != 1 else p[0] for p in np.ndindex(*shape)]
            values = dict(zip(places, map(number, texts), strict=True))
            self.memory[name] = values if shape else values[()]
            if pin := re.match(r"(pv|sp|bad|manual|mv)\d", name):
                self._pins[pin[1]].append(name)

    def scan(self, automatic, **signals):
        for role, values in signals.items():
            self.memory |= zip(self._pins[role], values, strict=True)
        self.memory["automatic"] = automatic
        exec(self._code, self.memory)
        return np.array([self.memory[name] for name in self._pins["mv"]])

    def reset(self, inputs, measurement, setpoint):
        self.scan(False, manual=inputs, pv=measurement, sp=setpoint)

    def step(self, measurement, setpoint, disturbances=None):
        return self.scan(True, pv=measurement, sp=setpoint)
