import re
import shutil

from pyctl import resources
from pyctl.coursework.master import studies
from pyctl.pages.rendering import render

ROOT = resources.sources()


def test_every_assignment_has_a_page_with_its_title():
    for study, path in studies().items():
        title = re.search("^# .*", path.read_text("utf-8"), re.MULTILINE)[0]
        page = (ROOT / f"book/coursework/{study}.md").read_text("utf-8")
        assert page == f"{title}\n\n```{{assignment}} {study}\n```\n"
        assert f"book/coursework/{study}\n" in (ROOT / "_toc.yml").read_text("utf-8")


def test_page_offers_a_notebook_without_answers_and_follows_its_master(book, level):
    shutil.copy(level, book.root / "chapters/tank/assignment.md")
    files = {
        "_config.yml": (book.root / "_config.yml").read_bytes(),
        "_toc.yml": b"format: jb-book\nroot: book/manual/teaching\nchapters:\n"
        b"  - file: book/coursework/tank\n",
        "book/manual/teaching.md": b"# Teaching\n",
        "book/coursework/tank.md": b"# Tank\n\n```{assignment} tank\n```\n",
    }
    for path in (book.root / "book/_static").iterdir():
        files[f"book/_static/{path.name}"] = path.read_bytes()
    work, html = book.root / "work", book.root / "html"

    render(files, work, html)
    (practice,) = html.rglob("*.ipynb")
    assert "gain = ..." in practice.read_text("utf-8")
    for path in (practice, *html.rglob("*.html"), html / "searchindex.js"):
        assert not re.search("11 / area|test_gain", path.read_text("utf-8"))

    (made,) = work.rglob("tank-practice.ipynb")
    stamp = made.stat().st_mtime_ns
    render(files, work, html)
    assert made.stat().st_mtime_ns == stamp

    book.edit("chapters/tank/assignment.md", "Tune the loop", "Choose well")
    render(files, work, html)
    assert "Choose well" in practice.read_text("utf-8")
    assert "Choose well" in (html / "book/coursework/tank.html").read_text("utf-8")
