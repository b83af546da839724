"""Which ways of writing an answer break a part's rule, and which do not."""

import keyword

import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.inputtransformer2 import TransformerManager

from pyctl.coursework.forbidden import Rule

GIVEN = """
import numpy as np
from pyctl.design import Buffer, Tuning, simc_pid

truth = 3.0 * secret
record = np.ones(3) * truth
buffer = Buffer(1, 1, 1, 1, 1)

def judge(x):
    return simc_pid(x)
"""
RULE = Rule(
    ("answer",),
    ("pyctl.design", "control.balred", "truth", "secret", "buffer.simc"),
    ("pyctl.design.Tuning", "earlier"),
).sparing([GIVEN])
IMPORT = "from pyctl.design import relative_gain\n"
CALL = "pyctl.design.relative_gain"


def breach(code):
    cells = [GIVEN, *code.split("\n---\n")]
    return RULE.breach(map(TransformerManager().transform_cell, cells))


@pytest.mark.parametrize(
    ("code", "used"),
    [
        (IMPORT + "answer = relative_gain(K)", CALL),
        ("from pyctl.design import relative_gain as answer", CALL),
        ("import pyctl.design as d\nanswer = d.relative_gain", CALL),
        ("import pyctl\nanswer = lambda K: pyctl.design.relative_gain(K)", CALL),
        ("from pyctl.design import *\nanswer = relative_gain(K)", CALL),
        ("from pyctl import design\nanswer = getattr(design, 'relative_gain')", CALL),
        ("answer = importlib.import_module('pyctl.design').relative_gain(K)", CALL),
        ("answer = __import__('pyctl.design').design.relative_gain(K)", CALL),
        (f"def answer(K):\n  {IMPORT}  return relative_gain(K)", CALL),
        (f"def answer(K): return f(K)\n---\n{IMPORT}f = relative_gain", CALL),
        (IMPORT + "def answer(K, relative_gain=relative_gain): pass", CALL),
        (IMPORT + "a = relative_gain(K)\n---\nb = 2 * a\na = 0\nanswer = b[0]", CALL),
        (IMPORT + "answer = {}\nfor k in ks: answer[k] = relative_gain(k)", CALL),
        (IMPORT + "answer = []\nanswer.append(relative_gain(K))", CALL),
        (IMPORT + "answer = 0\nanswer += relative_gain(K)", CALL),
        (IMPORT + "for row in relative_gain(K): answer = row", CALL),
        (IMPORT + "_, *answer = relative_gain(K)", CALL),
        (IMPORT + "answer: float = relative_gain(K)", CALL),
        (IMPORT + "try: answer = relative_gain(K)\nexcept: answer = 0", CALL),
        (IMPORT + "if a: answer = relative_gain(K)\nelse: answer = 0", CALL),
        (IMPORT + "with a:\n  while b: answer = relative_gain(K)", CALL),
        (IMPORT + "---\n%%time\nanswer = relative_gain(K)", CALL),
        (IMPORT + "%time answer = relative_gain(K)", CALL),
        (IMPORT + "answer = eval('relative_gain(K)')", CALL),
        (
            IMPORT + "class A:\n  def relative_gain(self): return relative_gain(1)\n"
            "answer = A()",
            CALL,
        ),
        ("from control.matlab import balred\nanswer = balred(G)", "matlab.balred"),
        ("import control as ct\nanswer = ct.balanced_reduction", "balanced_reduction"),
        ("answer = truth", "truth"),
        ("answer = secret * 3", "secret"),
        ("def answer():\n  a = truth\n  b = a\n  print(a)\n  return b", "truth"),
        ("def answer(self):\n  a = truth\n  self.b = a", "truth"),
        ("def answer():\n  a = truth\n  return lambda: a", "truth"),
        ("def f(k, into): into[k] = truth\nanswer = {}\nf(1, answer)", "truth"),
        ("def f(into): into.append(truth)\nanswer = []\nf(into=answer)", "truth"),
        ("def f(): answer[1] = truth\nanswer = {}\nf()", "truth"),
        ("def f():\n  global answer\n  answer = truth\nf()", "truth"),
        (f"truth = 0\n---\n{GIVEN}\n---\nanswer = truth", "truth"),
        ("truth = 2 * truth\nanswer = truth", "truth"),
        (IMPORT + "truth = relative_gain(K)\nanswer = truth", CALL),
        ("mine = buffer\nanswer = mine.simc().gain", "buffer.simc"),
        ("answer = Tuning(simc_pid(G).gain, 1)", "simc_pid"),
    ],
)
def test_an_answer_that_rests_on_a_forbidden_name_is_found(code, used):
    assert breach(code).startswith("answer uses ")
    assert breach(code).endswith(f"{used}, which this part forbids")


@pytest.mark.parametrize(
    "code",
    [
        "answer = 1  # not pyctl.design.relative_gain(K)",
        "def answer():\n  'Like pyctl.design.relative_gain, and the truth.'",
        "def relative_gain(K): return K\nanswer = relative_gain(K)",
        IMPORT + "def relative_gain(K): return K\nanswer = relative_gain(K)",
        IMPORT + "answer = 1\nprint(answer - relative_gain(K), truth)",
        IMPORT + "answer = np.ones(2)\nanswer.dot(relative_gain(K))",
        IMPORT + "np.add(1, relative_gain(K))\nanswer = np.ones(2)",
        IMPORT + "answer = relative_gain(K)\n---\nanswer = 1",
        IMPORT + "answer, check = 1, relative_gain(K)",
        IMPORT + "x = 1\nanswer = 2 * x\nx = relative_gain(K)",
        IMPORT
        + "answer = {}\nfor k in ks:\n  answer[k] = 1\n  print(relative_gain(k))",
        IMPORT + "earlier = relative_gain(K)\nanswer = earlier + 1",
        IMPORT + "earlier = relative_gain(K)[0]\nsame = earlier\nanswer = same + 1",
        "earlier = truth\nanswer = earlier + 1",
        "answer = Tuning(1, 2)",
        IMPORT + "def answer(K):\n  print(relative_gain(K))\n  return K",
        "def answer(K):\n  a = truth\n  b = K - a\n  ax.plot(b)\n  return K",
        "class answer:\n  def step(self, x):\n    assert x < truth\n    return x",
        "def show(x, ax):\n  x = x - truth\n  ax.y = x\nanswer = 1\nshow(answer, ax)",
        "truth = record.mean()\nanswer = truth",
        "def truth(): return 1\ndef answer(): return truth()",
        "from pyctl.design.tuning import Tuning as T\nanswer = T(1, 2)",
        "answer = record.mean() + judge(1) + buffer.gain",
        "def answer(truth):\n  secret = 1\n  return truth + secret",
        "answer = [truth for truth in range(3)]",
        "truthful = 1\nanswer = truthful + other.truth",
        "import control\nanswer = control.ss(1, 1, 1, 1)",
        "from absent import *\nimport pyctl.absent\nanswer = pyctl.absent.x",
        "def answer(): return answer()",
        "answer = (",
        "answer = " + "1 + " * 5000 + "1",
    ],
    ids=lambda code: code[-60:],
)
def test_honest_work_is_left_alone(code):
    assert breach(code) == ""


NAMES = st.from_regex("v[a-z]{1,3}", fullmatch=True).filter(
    lambda name: not keyword.iskeyword(name)
)


@given(st.lists(st.tuples(NAMES, st.integers(0, 50)), min_size=1, max_size=8))
def test_the_reading_agrees_with_running_the_code(steps):
    """The answer is NaN exactly when the forbidden NaN went into it."""
    names, lines = ["truth", "record"], []
    for name, pick in [*steps, ("answer", steps[0][1] + len(steps))]:
        lines.append(f"{name} = {names[pick % len(names)]} + {names[-1]}")
        names.append(name)
    values = {"truth": float("nan"), "record": 1.0}
    exec("\n".join(lines), values)
    assert bool(breach("\n".join(lines))) == (values["answer"] != values["answer"])
