import json
import re
import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from tests.notebooks import shown_prose

SENTENCES = (
    "Tank T-1 has a lag of 6.0 min.",
    "Its pole is at −0.167.",
    "1.50 m",
    "It settles in 24 min.",
    "The level rises to 1.5 m.",
    "Double the area from 2 m².",
    "The lag becomes 12.0 min.",
)


def page(root, name="chapters/tank/level"):
    text = (root / f"_build/html/{name}.html").read_text("utf-8")
    return BeautifulSoup(text, "html.parser")


def results(root, chapter):
    return json.loads((root / f"_build/results/{chapter}/results.json").read_text())


@pytest.fixture(scope="module")
def built(shared_book):
    done = shared_book.pyctl("build")
    assert done.returncode == 0, done.stderr
    return shared_book.root


@pytest.fixture
def rebuilt(built, book):
    """A book to edit, whose chapters have been executed already."""
    executed = "_build/.pyctl/executed"
    shutil.copytree(built / executed, book.root / executed)
    return book


def test_prose_has_the_values_of_its_place_in_the_chapter(built):
    text = page(built).article.text
    assert [sentence for sentence in SENTENCES if sentence not in text] == []


def test_parameters_are_a_table_and_not_code(built):
    article = page(built).article
    names = [cell.text for cell in article.select(".casebook-parameters tbody th")]
    assert names == ["area", "window", "tag", "shape", "remarks"]
    assert "area: float" not in article.text
    assert not article.mark


def test_pages_link_to_chapters_and_load_nothing_from_elsewhere(built):
    link = page(built, "book/intro").article.find("a", string="the level")
    assert link["href"] == "../chapters/tank/level.html"
    assets = page(built).select("script[src], link[href], img[src]")
    names = [(tag.get("src") or tag["href"]).split("?")[0] for tag in assets]
    assert any("mathjax" in name for name in names)
    folder = built / "_build/html/chapters/tank"
    assert [name for name in names if not (folder / name).is_file()] == []


def test_lines_break_neither_before_a_unit_nor_in_a_source(built):
    units = page(built).select(".casebook-unit")
    assert [unit.text for unit in units] == [" min", " m", " min", " m", " m²", " min"]
    assert "Table\N{NO-BREAK SPACE}2" in page(built).select(".casebook-table")[-1].text


def test_a_removed_page_leaves_no_html_and_the_users_files_stay(built, book):
    shutil.copytree(built / "_build", book.root / "_build")
    pages = book.root / "_build/html/chapters/tank"
    shutil.copy(pages / "valve.html", pages / "saved.html")
    book.edit("_toc.yml", "  - file: chapters/tank/valve\n", "")
    book.edit("chapters/tank/level.md", "[a valve](valve.md)", "a valve")
    done = book.pyctl("build")
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in pages.iterdir()) == ["level.html", "saved.html"]


def test_results_are_written_for_each_chapter(built):
    level = results(built, "tank/level")
    assert (level["format"], level["chapter"]) == (1, "tank/level")
    assert level["values"]["poles"] == [pytest.approx(-1 / 6), None]
    assert level["comparisons"][0]["status"] == "matches"
    assert results(built, "tank/valve")["parameters"] == {"samples": 10}


def test_full_repeats_only_the_chapter_that_has_a_full_size(rebuilt):
    mine = rebuilt.root / "_build/mine.txt"
    mine.touch()
    done = rebuilt.pyctl("build", "--full")
    assert done.returncode == 0, done.stderr
    assert "tank/level: unchanged" in done.stderr
    assert results(rebuilt.root, "tank/valve")["values"] == {"samples": 2500}
    shown = page(rebuilt.root, "chapters/tank/valve").select_one(".casebook-parameters")
    assert shown.td.text == "2500 changed from 10"
    assert mine.exists()


def test_a_lost_match_and_a_warning_both_fail_the_build(rebuilt):
    rebuilt.edit("data/tank/feed.toml", "0.5", "0.6")
    rebuilt.add_cell("import warnings\nwarnings.warn('Overflow ahead')")
    done = rebuilt.pyctl("build")
    assert done.returncode == 1
    assert "level.after one lag is 1.137" in done.stderr
    assert "UserWarning: Overflow ahead" in done.stderr
    assert not (rebuilt.root / "_build/results").exists()


def test_a_link_broken_from_afar_fails_every_later_build(rebuilt):
    assert rebuilt.pyctl("build").returncode == 0
    rebuilt.edit("book/intro.md", "(reading)=", "{unknown}`role`\n")
    for _ in range(2):
        done = rebuilt.pyctl("build")
        assert done.returncode == 1
        assert "undefined label: 'reading'" in done.stderr
        assert 'text role "unknown"' in done.stderr


def test_plain_jupyter_book_computes_the_same_prose(book):
    book.edit("_toc.yml", "  - file: chapters/tank/valve\n", "")
    book.edit("chapters/tank/level.md", "[a valve](valve.md)", "a valve")
    command = "from jupyter_book.cli.main import main; main()"
    done = book.python("-c", command, "build", ".", "--warningiserror")
    assert done.returncode == 0, done.stdout + done.stderr
    text = page(book.root).article.text
    assert [sentence for sentence in SENTENCES if sentence not in text] == []


def test_a_claim_whose_verdict_is_not_on_record_fails_the_build(rebuilt):
    rebuilt.edit("data/tank/claims/level.toml", '"reproduced"', '"not reproduced"')
    done = rebuilt.pyctl("build")
    assert done.returncode == 1
    assert "slow-level is reproduced, but is on record as not reproduced" in done.stderr


def test_the_book_itself_marks_no_outcome(built):
    article = page(built).article
    assert "The plot ends near the final level." in article.text
    assert "own values" not in article.text
    assert not article.select(".outcome")


def test_the_scoreboard_shows_the_claims_and_counts_only_tests(rebuilt):
    directives = "".join(
        f"```{words}\n```\n\n"
        for words in ("{scoreboard-claims}", "{scoreboard}", "{scoreboard} tank")
    )
    rebuilt.edit("data/tank/published/level.toml", "[cost]\n", "[cost]\ncheck = true\n")
    rebuilt.edit("book/intro.md", "From the front.\n", directives)
    done = rebuilt.pyctl("build")
    assert done.returncode == 0, done.stderr
    made = results(rebuilt.root, "tank/level")["comparisons"]
    article = page(rebuilt.root, "book/intro").article
    assert [each["kind"] for each in made] == ["test", "test", "test", "check"]
    made = made[:-1]
    claims, totals, rows = article.select(".casebook-table tbody")
    assert [cell.text for cell in claims.tr("td")] == ["1", "0", "0", "0"]
    (line,) = article.select(".casebook-claim-lines li")
    assert line.text == "reproduced The level takes minutes to settle."
    assert line.a["href"] == "../chapters/tank/level.html"
    assert sum(int(cell.text) for cell in totals.select("tr")[-1]("td")) == len(made)
    verdicts = [cell.text for cell in rows.select("[class^=verdict-]")]
    assert verdicts == [each["status"] for each in made]
    assert article.select_one(".rubric a")["href"] == "../chapters/tank/level.html"


def computed_picture(root):
    """Return the file of the chapter's plot, and that of its copy on the front page."""
    pictures = (
        page(root).select_one("#step-response img"),
        page(root, "book/intro").select_one(".casebook-figure img"),
    )
    return [picture["src"].lstrip("./") for picture in pictures]


def test_another_page_shows_a_chapters_figure_and_links_to_it(built):
    link = page(built, "book/intro").select_one(".casebook-figure a")
    assert link["href"] == "../chapters/tank/level.html#step-response"
    assert link.img["alt"] == "A first-order step response"
    original, copy = computed_picture(built)
    assert original == copy
    assert (built / "_build/html" / copy).is_file()


def test_the_copy_of_a_figure_follows_its_chapter(built, rebuilt):
    assert rebuilt.pyctl("build").returncode == 0
    rebuilt.edit("chapters/tank/level.md", "Level (m)", "Height (m)")
    assert rebuilt.pyctl("build").returncode == 0
    original, copy = computed_picture(rebuilt.root)
    assert original == copy != computed_picture(built)[0]


def test_a_name_that_is_no_figures_fails_the_build(rebuilt):
    wrong = "typo\n```\n\n```{chapter-figure} response"
    rebuilt.edit("book/intro.md", "step-response", wrong)
    done = rebuilt.pyctl("build")
    assert done.returncode == 1
    assert "No figure is named 'typo'" in done.stderr
    assert "No figure is named 'response'" in done.stderr


def test_a_downloaded_notebook_runs_with_plain_papermill(built, shared_book, tmp_path):
    link = page(built).select_one(".casebook-download a")["href"]
    notebook = built / "_build/html/chapters/tank" / link
    shown = [shown_prose(nbformat.read(notebook, 4))]
    for flags in ([], ["-p", "area", "4"]):
        out = tmp_path / "out.ipynb"
        done = shared_book.python("-m", "papermill", notebook, out, *flags)
        assert done.returncode == 0, done.stderr
        shown.append(shown_prose(nbformat.read(out, 4)))
    assert [sentence for sentence in SENTENCES if sentence not in shown[0]] == []
    assert shown[1] == shown[0]
    assert "has a lag of 12.0 min" in shown[2]
    assert "6.0 min" not in shown[2]
    assert not page(built).find("a", string=re.compile("Colab|Binder"))


def test_a_pdf_without_a_browser_is_refused_before_anything_runs(book):
    done = book.pyctl("build", "--pdf", PYCTL_BROWSER="no-such-browser")
    assert done.returncode == 2
    assert "no-such-browser" in done.stderr
    assert not (book.root / "_build/results").exists()


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium prints the PDF")
def test_the_book_prints_as_one_pdf(rebuilt):
    done = rebuilt.pyctl("build", "--pdf")
    assert done.returncode == 0, done.stderr
    reader = PdfReader(rebuilt.root / "_build/casebook.pdf")
    pages = reader.pages
    bookmarks = [item.title for item in reader.outline[1] if not isinstance(item, list)]
    texts = [page.extract_text() for page in pages]
    entries = re.findall(r"(The [a-z ]+) (\d+)", texts[1])
    assert len(entries) == 2
    for title, number in entries:
        assert texts[int(number) - 1].splitlines()[:2] == [number, title]
        assert title in bookmarks
    assert re.search(r"area\s+2\s+Cross-section of the tank", "".join(texts))
    assert len(pages[0].images) == 1  # the chapter's figure, on the front page
