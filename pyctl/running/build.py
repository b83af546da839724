"""Building the whole book."""

from pathlib import Path

from loky import cpu_count

from pyctl.casebook.results import as_json
from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.errors import RunError
from pyctl.files.folders import require_writable
from pyctl.files.text import write_text
from pyctl.pages.addresses import read_addresses
from pyctl.pages.downloads import notebook_files, offer_downloads
from pyctl.pages.pdf import find_browser, print_book
from pyctl.pages.print_layout import without_folded_code
from pyctl.pages.rendering import book_files, page, render
from pyctl.pages.scoreboard import scoreboard_files
from pyctl.running.cache import Cache
from pyctl.running.execution import Execution, Job, execute
from pyctl.running.progress import Progress


def _load() -> None:
    """Load the libraries that the reference pages need, while a core is still idle."""
    import pyctl.running.warm_up  # noqa: F401


def build(folder: Path, full: bool = False, pdf: bool = False) -> Path:
    """Execute the chapters that changed, render the book, and return its front page.

    Parameters
    ----------
    folder
        Gets ``html``, ``notebooks``, ``results``, and what makes the next build quick.
    full
        Whether to run each chapter with the ``full`` parameters of its front matter.
    pdf
        Whether to print the book to ``casebook.pdf`` too, which is then returned.
    """
    require_writable(folder)
    browser = find_browser() if pdf else ""
    folder, addresses = folder.resolve(), read_addresses()
    sources = [find_chapter(chapter) for chapter in chapter_ids()]
    jobs = [Job(source, source.full if full else {}) for source in sources]
    cache, progress = Cache(folder / ".pyctl" / "executed"), Progress()
    executed, pages, results = {}, {}, {}

    def accept(job: Job, execution: Execution) -> None:
        path = folder / "results" / job.source.id / "results.json"
        write_text(path, as_json(execution.results))
        results[job.source.id] = execution.results
        executed[job.source.id] = execution.notebook
        pages[job.source.id] = page(execution.notebook, job.overrides)

    def finished(job: Job, execution: Execution) -> None:
        if execution.faults:
            raise RunError("\n".join(execution.faults))
        cache.put(job, execution)
        accept(job, execution)

    for job in jobs:
        if execution := cache.get(job):
            progress.say(f"{job.source.id}: unchanged")
            accept(job, execution)
    if stale := [job for job in jobs if job.source.id not in pages]:
        # Many chapters fill the cores by themselves, and helpers would only crowd them.
        cores = 1 if len(stale) > 8 * cpu_count() and not full else None
        # With the longest first, the cores finish at about the same time.
        stale.sort(key=cache.duration, reverse=True)
        execute(stale, finished, cores=cores, meanwhile=_load if cores else None)

    progress.say("Rendering the pages")
    notebooks = notebook_files(sources, executed, addresses)
    for name, text in notebooks.items():
        write_text(folder / "notebooks" / name, text)
    extras = offer_downloads(pages, notebooks, addresses)
    extras |= scoreboard_files({source.id: results[source.id] for source in sources})
    files = book_files(pages) | extras
    render(files, folder / ".pyctl", folder / "html", cores=cpu_count())
    if not pdf:
        return folder / "html" / "index.html"
    progress.say("Printing the PDF")
    printed = {id: without_folded_code(each) for id, each in pages.items()}
    print_book(book_files(printed) | extras, browser, folder / "casebook.pdf")
    return folder / "casebook.pdf"
