"""The built book, as a reader's browser shows it."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from pyctl.casebook.source import chapter_ids
from pyctl.pages.addresses import read_addresses
from tests.notebooks import shown_prose

ROOT = Path(__file__).parents[2]
HTML = ROOT / "_build/html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [TOC["root"], *(c["file"] for part in TOC["parts"] for c in part["chapters"])]
SLIDERS = [
    "debutanizer/pid",
    "header/schemes",
    "fuel-gas/model",
    "valves/linearization",
    "compressor/lqg",
    *(page.removeprefix("chapters/") for page in PAGES if "/methods/" in page),
]
PROSE = """() => {
  const copy = document.querySelector("article.bd-article").cloneNode(true);
  copy.querySelectorAll("pre, code, .sig, mjx-container").forEach(e => e.remove());
  return copy.textContent;
}"""


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]*)"', path.read_text("utf-8")))


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_fits_a_phone(visit, name):
    page = visit(f"{name}.html")
    pictures = "[...document.images].filter(i => !i.naturalWidth).map(i => i.alt)"
    assert page.evaluate(pictures) == []
    assert page.locator("mjx-container [data-mml-node=merror], .stderr").count() == 0
    # What a cell's last line happens to return is no part of the book.
    assert page.locator(".output.text_plain").all_inner_texts() == []
    assert page.locator("div.math:not(:has(mjx-container))").count() == 0
    leftovers = r"\\[a-zA-Z(\[]{1,12}\{|\\[(\[]|\$\$|\{calc|\bnan\b|Warning: "
    assert re.findall(leftovers, page.evaluate(PROSE)) == []

    page.set_viewport_size({"width": 375, "height": 700})
    page.evaluate(
        "document.querySelectorAll('article details').forEach(d => d.open = true)"
    )
    page.wait_for_function("document.documentElement.scrollWidth <= 375", timeout=9000)
    cut_off = "all => all.filter(e => e.scrollWidth > e.clientWidth + 2).length"
    assert page.locator("div.math mjx-container").evaluate_all(cut_off) == 0


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(address, name):
    path, broken = HTML / f"{name}.html", []
    for link in BeautifulSoup(path.read_text("utf-8"), "html.parser").select("a[href]"):
        parts = urlsplit(link["href"])
        if not parts.scheme:
            target = path.parent / unquote(parts.path) if parts.path else path
            place = unquote(parts.fragment)
            if not target.is_file() or (place and place not in anchors(target)):
                broken.append(link["href"])
    assert broken == []


def test_search_finds_sobol(visit):
    found = visit("search.html?q=Sobol").locator("a[href*='header/sensitivity']")
    found.locator("visible=true").last.wait_for()
    assert found.page.locator("#search-results a[href*='header/sensitivity']").count()


def test_the_api_reference_gives_types_their_short_names(visit):
    text = visit("book/manual/api.html").locator("article").inner_text()
    assert "(array)" in text
    assert not [long for long in ("numpy.ndarray", "collections.abc") if long in text]


def test_parameters_need_no_sideways_scrolling_on_a_phone(visit):
    page = visit("chapters/own/identify.html")
    page.set_viewport_size({"width": 375, "height": 700})
    box = page.locator(".casebook-parameters").bounding_box()
    assert box["x"] + box["width"] <= 375


def test_a_solution_unfolds(visit):
    solution = visit("chapters/valves/linearization.html").locator(".solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").click(position={"x": 5, "y": 5})
    solution.locator("pre").first.wait_for()
    assert solution.bounding_box()["height"] > 2 * folded


@pytest.mark.parametrize("chapter", SLIDERS)
def test_each_study_and_method_has_a_slider_that_moves(visit, chapter):
    figure = visit(f"chapters/{chapter}.html").locator(".casebook-slider")

    def shown():
        (picture,) = figure.locator("img").locator("visible=true").all()
        return picture.get_attribute("src"), figure.locator("output").inner_text()

    before = shown()
    control = figure.locator("input")
    at_the_end = control.input_value() == control.get_attribute("max")
    control.press("ArrowLeft" if at_the_end else "ArrowRight")
    assert all(old != new for old, new in zip(before, shown(), strict=True))


def test_a_chapter_downloads_as_a_notebook(visit):
    page = visit("chapters/header/model.html")
    with page.expect_download() as download:
        page.locator(".casebook-download a.download").click()
    notebook = nbformat.read(download.value.path(), 4)
    assert any("parameters" in c.metadata.get("tags", []) for c in notebook.cells)


@pytest.mark.parametrize("chapter", chapter_ids())
def test_a_notebook_has_its_pages_words_and_links_without_being_run(address, chapter):
    page = HTML / f"chapters/{chapter}.html"
    article = BeautifulSoup(page.read_text("utf-8"), "html.parser").article
    notebook = nbformat.read(page.parent / article.select_one("a.download")["href"], 4)
    assert all(c.execution_count for c in notebook.cells if c.cell_type == "code")
    prose = BeautifulSoup(MarkdownIt().render(shown_prose(notebook)), "html.parser")

    def words(text):
        return Counter(re.findall(r"[A-Za-z]{4,}|\d+\.\d+", text))

    own = ".cell_input, .text_html, .admonition-title, .casebook-download, .math"
    for unwanted in article.select(f"{own}, .caption-number"):
        unwanted.extract()
    assert words(article.get_text(" ")) - words(prose.get_text(" ")) == {}

    leaving = [
        a
        for a in article.select("a.internal:not(.image-reference)")
        if a["href"][0] != "#"
    ]
    book = read_addresses().book
    links = [a["href"].removeprefix(book) for a in prose.select(f"a[href^='{book}']")]
    assert len(links) == len(leaving) + 1  # and one to the page itself
    for link in map(urlsplit, links):
        assert link.fragment in {"", *anchors(HTML / link.path)}, link
