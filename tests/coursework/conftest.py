import re
from pathlib import Path

import pytest

MANUAL = Path(__file__).parents[2] / "book/manual/teaching.md"

SECOND_PART = """
```{raw-cell}
# BEGIN QUESTION
name: volume
points: 5
```

## Part 2: Volume

```{code-cell} ipython3
def volume(level):
    return area * level  # SOLUTION
```

```{raw-cell}
# BEGIN TESTS
```

```{code-cell} ipython3
def test_volume(volume):
    at_most("error", abs(volume(2.0) - 2 * area), 1e-9)
```

```{raw-cell}
# END TESTS
```

```{raw-cell}
# END QUESTION
```

```{raw-cell}
# BEGIN QUESTION
name: written
manual: true
points: 3
```

## Part 3: Explain

Why is there an offset?

```{raw-cell}
# BEGIN SOLUTION
```

**Marking guide**: 3 points for $e = q / K$.

```{raw-cell}
# END SOLUTION
```

```{raw-cell}
# END QUESTION
```
"""


@pytest.fixture(scope="session")
def level(tmp_path_factory):
    """The manual's example of a master, with two more parts."""
    example = re.search(r"````markdown\n(.*?)````", MANUAL.read_text("utf-8"), re.S)[1]
    path = tmp_path_factory.mktemp("master") / "level.md"
    path.write_text(example + SECOND_PART, "utf-8")
    return path
