"""A chapter's page as one HTML file, which needs no other file and no network."""

import re
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode

from pyctl.casebook.source import Source
from pyctl.pages.cells import change_prose
from pyctl.pages.links import data_uri, relink
from pyctl.pages.rendering import book_files, page, render

_SHELL = """<!DOCTYPE html>
<html lang="en" data-theme="light">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{title}
<script>
if (matchMedia("(prefers-color-scheme: dark)").matches)
  document.documentElement.dataset.theme = "dark";
</script>
<style>{styles}</style>
</head>
<body class="casebook-report">
<main class="bd-main"><div class="bd-content"><div class="bd-article-container">
{article}
</div></div></main>
{scripts}
</body>
</html>
"""


def _linked(origin: Path, address: object) -> Path:
    return origin.parent / unquote(urlsplit(str(address)).path)


def _style_sheet(path: Path) -> str:
    """Return a style sheet, with what it imports and the icon font inside it."""

    def font(rule: re.Match[str]) -> str:
        found = re.search(r"url\(([^)]*fa-solid[^)]*\.woff2)\)", rule[0])
        if not found:
            return ""
        source = f"src:url({data_uri(_linked(path, found[1]))})"
        return re.sub(r"src:[^;}]*", source, rule[0])

    def picture(found: re.Match[str]) -> str:
        file = _linked(path, found[1])
        return f"url({data_uri(file)})" if file.is_file() else "none"

    text = re.sub(r"/\*#.*?\*/|@charset[^;]*;", "", path.read_text("utf-8-sig"))
    text = re.sub(r"@font-face\s*\{[^}]*\}", font, text)
    text = re.sub(
        r"""@import\s*(?:url\()?["']?([^"');]+)["']?\)?;""",
        lambda found: _style_sheet(_linked(path, found[1])),
        text,
    )
    return re.sub(
        r"""url\(["']?(?!["']?(?:data:|#|%23))([^"')]+)["']?\)""", picture, text
    )


def _maths_scripts(soup: BeautifulSoup, path: Path) -> str:
    scripts = []
    for script in soup.select("script"):
        if "mathjax" in str(script.get("src")):
            scripts.append(_linked(path, script["src"]).read_text("utf-8"))
        elif "window.MathJax" in script.text:
            scripts.insert(0, script.text)
    safe = [script.replace("</script", r"<\/script") for script in scripts]
    return "\n".join(f"<script>{script}</script>" for script in safe)


def _stand_alone(article: Tag, path: Path) -> None:
    """Embed the pictures, and make the folds work without the book's scripts."""
    for image in article.select("img[src]"):
        if not urlsplit(str(image["src"])).scheme:
            image["src"] = data_uri(_linked(path, image["src"]))
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.path and not address.scheme:
            link.unwrap()
    for title in article.select(".admonition.dropdown > .admonition-title"):
        title.name = "summary"
        if fold := title.parent:
            fold.name = "details"


def _banner(source: Source, overrides: Mapping[str, Any]) -> BeautifulSoup:
    changed = ", ".join(
        f"<code>{name}</code>"
        for name, parameter in source.parameters.items()
        if overrides.get(name, parameter.default) != parameter.default
    )
    how = f"changes to {changed}" if changed else "its default parameters"
    return BeautifulSoup(
        '<aside class="casebook-run"><p>Process Control Casebook: '
        f"a run of <code>{source.id}</code> with {how}.</p></aside>",
        "html.parser",
    )


def report(source: Source, executed: NotebookNode, overrides: Mapping[str, Any]) -> str:
    """Return the text of ``report.html`` for a chapter that ran with `overrides`."""
    notebook = page(executed, overrides)
    for cell in notebook.cells:
        change_prose(cell, partial(relink, source, ""))
    files = book_files({source.id: notebook})
    files["_toc.yml"] = f"format: jb-book\nroot: chapters/{source.id}\n".encode()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch).resolve()
        render(files, work, work / "html", nb_output_stderr="show")
        path = work / "html" / "chapters" / f"{source.id}.html"
        soup = BeautifulSoup(path.read_text("utf-8"), "html.parser")
        (article,) = soup.select("article.bd-article")
        _stand_alone(article, path)
        article.insert(0, _banner(source, overrides))
        sheets = dict.fromkeys(
            _linked(path, link["href"]) for link in soup.select("link[rel=stylesheet]")
        )
        return _SHELL.format(
            title=soup.title,
            styles="\n".join(map(_style_sheet, sheets)),
            article=article,
            scripts=_maths_scripts(soup, path) if article.select(".math") else "",
        )
