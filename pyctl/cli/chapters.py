"""The commands for chapters: build, serve, list, run, sweep and notebooks."""

import argparse
import gc
import re
from collections.abc import Sequence
from pathlib import Path

from pyctl.cli.subcommands import Commands


def _build(arguments: argparse.Namespace) -> None:
    from pyctl.running.build import build

    # The pages live to the end, so to look at them again and again only takes time.
    gc.set_threshold(gc.get_threshold()[0], 1000)
    print(f"The book is at {build(arguments.output, arguments.full, arguments.pdf)}")


def _serve(arguments: argparse.Namespace) -> None:
    from pyctl.serving.server import serve

    serve(arguments.output, arguments.port, browser=not arguments.no_browser)


def _list(arguments: argparse.Namespace) -> None:
    from pyctl.cli.listing import list_chapters, list_parameters

    if arguments.chapter is None:
        print(list_chapters(as_json=arguments.json))
    else:
        print(list_parameters(arguments.chapter, as_json=arguments.json))


def _run(arguments: argparse.Namespace) -> None:
    from pyctl.casebook.source import find_chapter
    from pyctl.running.overrides import read_overrides

    source = find_chapter(arguments.chapter)
    overrides = read_overrides(source, arguments.files, arguments.parameters)

    from pyctl.running.run import run

    folder = arguments.output or Path("_build", "runs", source.id)
    for path in run(source, overrides, folder):
        print(f"Wrote {path}")


def _sweep(arguments: argparse.Namespace) -> None:
    from pyctl.casebook.source import find_chapter
    from pyctl.running.sweep.grid import read_grid

    source = find_chapter(arguments.chapter)
    grid = read_grid(source, arguments.vary, arguments.files, arguments.parameters)

    from pyctl.running.sweep.runs import sweep

    folder = arguments.output or Path("_build", "sweeps", source.id)
    sweep(source, grid, folder, arguments.workers, arguments.cluster)


def _notebooks(arguments: argparse.Namespace) -> None:
    from pyctl.pages.notebooks import write_notebooks

    for path in write_notebooks(arguments.folder):
        print(f"Wrote {path}")


def shield_values(words: Sequence[str]) -> list[str]:
    """Mark values such as ``-1e-3`` and ``-1,2``, which argparse takes for options."""
    return [
        f"\0{word}"
        if i >= 2
        and words[i - 2] in ("-p", "--parameters", "--vary")
        and re.match(r"-([\d.]|inf|[^,]*,)", word)
        else word
        for i, word in enumerate(words)
    ]


def _unshielded(word: str) -> str:
    return word.removeprefix("\0")


def _add_chapter_arguments(parser: argparse.ArgumentParser, folder: str) -> None:
    parser.add_argument("chapter", metavar="CHAPTER", help="such as debutanizer/pid")
    parser.add_argument(
        "-p",
        "--parameters",
        nargs=2,
        action="append",
        default=[],
        type=_unshielded,
        metavar=("NAME", "VALUE"),
        help="set a parameter (may be repeated)",
    )
    parser.add_argument(
        "-f",
        "--parameters_file",
        dest="files",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="read parameters from a YAML file; -p overrides it",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help=f"where to write (default: {folder}/CHAPTER)",
    )


def add_commands(command: Commands) -> None:
    """Add the six commands."""
    build = command("build", _build, "execute what changed, and render the book")
    build.add_argument(
        "--full",
        action="store_true",
        help="run the Monte Carlo studies at their published size",
    )
    build.add_argument(
        "--pdf", action="store_true", help="also print DIR/casebook.pdf, with Chromium"
    )

    serve = command(
        "serve", _serve, "open the book, and re-run chapters from its pages"
    )
    serve.add_argument(
        "--port",
        type=int,
        metavar="N",
        help="0 picks a free one (default: 8765, or a free one if that is taken)",
    )
    serve.add_argument(
        "--no-browser", action="store_true", help="only print the address"
    )
    for parser in (build, serve):
        parser.add_argument(
            "-o",
            "--output",
            type=Path,
            default=Path("_build"),
            metavar="DIR",
            help="where to build the book (default: _build)",
        )

    listing = command("list", _list, "list the chapters, or a chapter's parameters")
    listing.add_argument("chapter", nargs="?", metavar="CHAPTER")
    listing.add_argument("--json", action="store_true", help="print JSON")

    run = command("run", _run, "re-run a chapter with your own parameters")
    _add_chapter_arguments(run, "_build/runs")

    sweep = command("sweep", _sweep, "run a chapter for a grid of parameter values")
    sweep.add_argument(
        "--vary",
        nargs=2,
        action="append",
        required=True,
        type=_unshielded,
        metavar=("NAME", "A,B,C"),
        help="the values of a parameter (may be repeated); put each list in brackets",
    )
    _add_chapter_arguments(sweep, "_build/sweeps")
    where = sweep.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="how many runs go at a time (default: one on each core)",
    )
    where.add_argument(
        "--cluster",
        default="",
        metavar="ADDRESS",
        help="run on the workers of this Dask scheduler",
    )

    notebooks = command("notebooks", _notebooks, "write the chapters as .ipynb files")
    notebooks.add_argument("folder", type=Path, metavar="DIR")
