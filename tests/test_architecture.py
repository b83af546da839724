import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("pyctl/*/__init__.py"))


def allowed_by_the_manual(package):
    page = (ROOT / "book/manual/architecture.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \|[^|]*\|([^|]*)\|$", page, re.MULTILINE))
    if "All of the above" in rows[package]:
        return set(list(rows)[: list(rows).index(package)])
    return set(re.findall(r"`(\w+)`", rows[package]))


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_the_way_that_the_manual_says(package):
    imported = set()
    for path in (ROOT / "pyctl" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                stem = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    imported.update(re.findall(r"^pyctl\.(\w+)", stem + alias.name))
    assert imported & set(PACKAGES) - {package} <= allowed_by_the_manual(package)


def test_the_api_reference_covers_every_module_with_public_names():
    page = (ROOT / "book/manual/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"automodule:: (\S+)", page))
    listed |= set(re.findall(r"auto(?:function|exception):: (\S+)\.\w+", page))
    public = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in ROOT.glob("pyctl/**/*.py")
        if "\n__all__ = " in path.read_text(encoding="utf-8")
    }
    assert listed == public


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in sorted(ROOT.glob("pyctl/**/*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ],
)
def test_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed
