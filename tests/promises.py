"""The systems and the versions of Python that the README promises."""

import re
from pathlib import Path

_README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")


def _numbers(pattern):
    return map(int, re.search(pattern, " ".join(_README.split())).groups())


_OLDEST, _NEWEST = _numbers(r"Python 3\.(\d+) to 3\.(\d+)")
PYTHONS = range(_OLDEST, _NEWEST + 1)  # the numbers after "3."
(GLIBC,) = _numbers(r"Linux \(x86-64 or Arm, glibc 2\.(\d+) or later\)")
MACOS_ARM, MACOS_INTEL = _numbers(
    r"macOS \((\d+) or later on Arm, (\d+) or later on Intel"
)
