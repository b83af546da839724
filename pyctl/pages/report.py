"""A chapter's page as one HTML file, which needs no other file and no network."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode

from pyctl.casebook.source import Source
from pyctl.pages.addresses import LOCAL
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


def _stand_alone(article: Tag) -> None:
    """Drop the links to the book, and make the folds work without its scripts."""
    for link in article.find_all("a", href=True):
        address = urlsplit(str(link["href"]))
        if str(link["href"]).startswith(LOCAL) or (address.path and not address.scheme):
            link.unwrap()
    for fold in article.find_all("div", class_="dropdown"):
        if title := fold.find(class_="admonition-title", recursive=False):
            fold.name, title.name = "details", "summary"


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


def split_page(text: str) -> tuple[str, str, str]:
    """Return what comes before a rendered page's article, the article, and the rest."""
    start = text.index('<article class="bd-article"')
    end = text.rindex("</article>") + len("</article>")
    return text[:start], text[start:end], text[end:]


class Rendered:
    """A chapter that ran with `overrides`, rendered alone in the empty folder `work`.

    Attributes
    ----------
    article
        Its HTML, with the pictures inside, and links to the book's default address.
    """

    def __init__(
        self,
        source: Source,
        executed: NotebookNode,
        overrides: Mapping[str, Any],
        work: Path,
    ) -> None:
        notebook, work = page(executed, overrides), work.resolve()
        for cell in notebook.cells:
            change_prose(cell, partial(relink, source, LOCAL))
        files = book_files({source.id: notebook})
        files["_toc.yml"] = f"format: jb-book\nroot: chapters/{source.id}\n".encode()
        render(
            files, work, work / "html", nb_output_stderr="show", html_use_index=False
        )
        self._path = work / "html" / "chapters" / f"{source.id}.html"
        self._banner = _banner(source, overrides)
        self._head, article, _ = split_page(self._path.read_text("utf-8"))
        self.article = re.sub(
            r'(<img [^<>]*?\bsrc=")([^":]+)"',
            lambda image: f'{image[1]}{data_uri(_linked(self._path, image[2]))}"',
            article,
        )

    def report(self) -> str:
        """Return the text of ``report.html``. The folder must still be there."""
        head = BeautifulSoup(self._head, "html.parser")
        (article,) = BeautifulSoup(self.article, "html.parser").find_all("article")
        _stand_alone(article)
        article.insert(0, self._banner)
        sheets = dict.fromkeys(
            _linked(self._path, link["href"])
            for link in head.select("link[rel=stylesheet]")
        )
        has_maths = article.find(class_="math")
        return _SHELL.format(
            title=head.title,
            styles="\n".join(map(_style_sheet, sheets)),
            article=article,
            scripts=_maths_scripts(head, self._path) if has_maths else "",
        )
