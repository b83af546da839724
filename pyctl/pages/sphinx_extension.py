"""The book's Sphinx extension: computed roles, offline mathematics, tidy pages."""

import json
import re
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import unquote

from docutils import nodes
from jinja2.bccache import Bucket, BytecodeCache
from myst_nb.core.variables import RetrievalError
from myst_nb.ext.eval import retrieve_eval_data
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole
from sphinx.util.fileutil import copy_asset_file

from pyctl import __version__
from pyctl.casebook.markup import COMPUTED_ROLES, expression_of
from pyctl.pages.chapter_figure import ChapterFigure, CopyPictures
from pyctl.pages.scoreboard import Scoreboard
from pyctl.pages.unit_spacing import keep_units_with_numbers
from pyctl.resources import code_digest

# This build of MathJax holds its fonts and every TeX package in the one file.
_MATHJAX = "mathjax/tex-svg-full.js"

_logger = logging.getLogger(__name__)

_Nodes = tuple[list[nodes.Node], list[nodes.system_message]]


def _verbatim(role: str, text: str) -> _Nodes:
    shown = nodes.inline(text, text, classes=[role], support_smartquotes=False)
    return [shown] if text else [], []


class _Calc(SphinxRole):
    """Asks the page's running kernel, as it must under plain ``jupyter-book build``."""

    def run(self) -> _Nodes:
        content = expression_of(self.name, self.text.strip())
        code = (
            "import pyctl.casebook.prose\n"
            "pyctl.casebook.prose.send("
            f"pyctl.casebook.prose.evaluate([{content!r}], globals()))"
        )
        try:
            outputs = retrieve_eval_data(self.inliner.document, code)
        except RetrievalError as error:
            _logger.warning("calc: %s", error, location=self.get_location())
            return [], []
        return _verbatim(self.name, json.loads(outputs[-1].data["text/plain"])[content])


class _CalcResult(SphinxRole):
    """Shows what papermill computed, which is percent-encoded after an equals sign."""

    def run(self) -> _Nodes:
        return _verbatim(self.name.removesuffix("-result"), unquote(self.text[1:]))


def _check_maths(app: Sphinx, doctree: nodes.document) -> None:
    for node in doctree.findall(nodes.Element):
        if isinstance(node, nodes.math | nodes.math_block) and "{calc" in node.astext():
            _logger.warning("calc cannot stand inside mathematics", location=node)


def _shorten_types(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Shorten the types of attributes, in which Napoleon expands every alias."""

    def shorten(field: re.Match[str]) -> str:
        # From NumPy 2.5 its own aliases keep their names, NDArray and ArrayLike.
        array = r"numpy\.ndarray\[.*?dtype\[.*?\]\]|[\w.]*NDArray\[.*?\]"
        kind = re.sub(array, "array", field[0])
        kind = re.sub(r"[^ ]*_array_like.*|[\w.]*ArrayLike", "array-like", kind)
        return re.sub(r"\b(?:\w+\.)+(?=\w)", "", kind)

    # It writes "**name** (type) -- text" or ":type name: type".
    lines[:] = [
        re.sub(r"(?<=\*\* \().*?(?=\) --)|(?<=^:type ).*", shorten, line)
        for line in lines
    ]


class _Compiled(BytecodeCache):
    """The theme's templates, for a process that renders many times."""

    code: ClassVar[dict[str, bytes]] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(self.code.get(bucket.key, b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self.code[bucket.key] = bucket.bytecode_to_string()


def _spare_work(app: Sphinx) -> None:
    # It only numbers the chapters once all are read, but does not say that it is safe.
    if numbering := app.extensions.get("sphinx_multitoc_numbering"):
        numbering.parallel_read_safe = True
    builder: Any = app.builder
    if builder.name == "html":
        builder.templates.environment.bytecode_cache = _Compiled()
        builder.search = app.config.html_use_index  # A lone page needs neither.


def _copy_mathjax(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        script = resources.files("sphinx-mathjax-offline") / "static" / _MATHJAX
        target = Path(app.outdir, "_static", _MATHJAX)
        target.parent.mkdir(parents=True, exist_ok=True)
        copy_asset_file(str(script), target)


def _remove_old_pages(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.name != "html":
        return
    for path in Path(app.outdir).glob("*/**/*.html"):
        name = path.relative_to(app.outdir).with_suffix("").as_posix()
        # The theme writes each page's name into it, which a user's own file lacks.
        mark = f"DOCUMENTATION_OPTIONS.pagename = '{name}'".encode()
        if name not in app.env.found_docs and mark in path.read_bytes():
            path.unlink()


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.setup_extension("sphinx.ext.mathjax")
    app.config.mathjax_path = _MATHJAX
    for role in COMPUTED_ROLES:
        app.add_role(role, _Calc())
        app.add_role(f"{role}-result", _CalcResult())
    app.add_directive("scoreboard", Scoreboard)
    app.add_directive("scoreboard-claims", Scoreboard)
    app.add_directive("chapter-figure", ChapterFigure)
    app.add_post_transform(CopyPictures)
    if "sphinx.ext.autodoc" in app.extensions:
        app.connect("autodoc-process-docstring", _shorten_types, priority=600)
    app.connect("builder-inited", _spare_work)
    app.connect("doctree-read", _check_maths)
    app.connect("doctree-resolved", lambda _, page, __: keep_units_with_numbers(page))
    app.connect("build-finished", _copy_mathjax)
    app.connect("build-finished", _remove_old_pages)
    code = int(code_digest()[:8], 16)  # When it changes, every page is read again.
    return {"version": __version__, "env_version": code, "parallel_read_safe": True}
