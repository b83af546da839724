"""The ways from a page of the book to a chapter that runs."""

from collections.abc import Iterable, Mapping

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from pyctl import resources
from pyctl.casebook.source import Source
from pyctl.pages.addresses import Addresses
from pyctl.pages.cells import has_tag, set_cells, under_title
from pyctl.pages.notebooks import notebook_text

_MANUAL = "book/manual/live.md"


def notebook_files(
    sources: Iterable[Source],
    executed: Mapping[str, NotebookNode],
    addresses: Addresses,
) -> dict[str, str]:
    """Return the executed notebooks by name, and what Binder needs to run them."""
    files = {
        f"{source.id}.ipynb": notebook_text(source, executed[source.id], addresses)
        for source in sources
    }
    if addresses.requirement:
        files["requirements.txt"] = f"{addresses.requirement}\n"
        files["runtime.txt"] = "python-3.12\n"
    return files


def _live_note(addresses: Addresses) -> NotebookNode:
    """Return the note below the parameters. ``pyctl serve`` puts its button there."""
    live, clone = "the live book", "the book's repository"
    if (resources.sources() / _MANUAL).is_file():
        live = f"[{live}](../../{_MANUAL})"
    if addresses.repository:
        clone = f"[{clone}]({addresses.repository})"
    return new_markdown_cell(
        "```{container} casebook-download casebook-static\n"
        f"To change these values and run the chapter from this page, start {live}: "
        f"run `make serve` in a clone of {clone}, or `pyctl serve` once the package is "
        "installed.\n```"
    )


def offer_downloads(
    pages: Mapping[str, NotebookNode],
    notebooks: Mapping[str, str],
    addresses: Addresses,
) -> dict[str, bytes]:
    """Give each page its links, and return the files that Sphinx needs for them."""
    files = {}
    for chapter, page in pages.items():
        name = f"notebooks/{chapter.replace('/', '-')}.ipynb"
        files[name] = notebooks[f"{chapter}.ipynb"].encode()
        links = [f"{{download}}`Download this chapter as a notebook </{name}>`"]
        for service, address in addresses.launchers(chapter).items():
            links.append(f"[Open in {service}]({address})")
        under_title(
            page, f"```{{container}} casebook-download\n{' · '.join(links)}\n```"
        )
        cells = []
        for cell in page.cells:
            cells.append(cell)
            if has_tag(cell, "parameters") and cell.outputs:
                cells.append(_live_note(addresses))
        set_cells(page, cells)
    return files
