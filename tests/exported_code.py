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


def _sections(text):
    """Return a block's declarations, as (name, type, initial value), and its body."""
    code = re.sub(r"\(\*.*?\*\)", " ", text, flags=re.DOTALL).lower()
    head, body = code.rsplit("\nend_var\n", 1)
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
    return [
        *(f"undeclared {name}" for name in sorted(used - set(names))),
        *(f"twice {name}" for name in sorted(set(names)) if names.count(name) > 1),
        *(f"illegal {name}" for name in names if re.search(r"__|_$", name)),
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
