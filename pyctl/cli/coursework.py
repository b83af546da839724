"""The arguments of ``pyctl assignment``."""

from argparse import Namespace
from pathlib import Path

from pyctl.cli.subcommands import Commands

_STUDY = "a study, such as debutanizer, or the path of a master of your own"


def _make(arguments: Namespace) -> None:
    from pyctl.coursework.making import make

    folder, book = arguments.output, arguments.book
    make(arguments.study, arguments.roster, arguments.seed, folder, book)


def _grade(arguments: Namespace) -> None:
    from pyctl.coursework.grading import grade
    from pyctl.coursework.runner import Limits

    limits = Limits(arguments.time_limit, arguments.memory_limit)
    sheet, platform = arguments.output, arguments.format
    grade(arguments.folder, arguments.submissions, sheet, limits, platform)


def _check(arguments: Namespace) -> None:
    from pyctl.coursework.master import find_master
    from pyctl.coursework.trial import check_master

    check_master(find_master(arguments.study), arguments.variants, arguments.seed)


def add_commands(command: Commands) -> None:
    """Add the command, with its three actions."""
    action = command.group("assignment", "set and grade coursework")

    add = action(
        "make", _make, "write a notebook for each student of a class"
    ).add_argument
    add("study", metavar="STUDY", help=_STUDY)
    add(
        "--roster",
        type=Path,
        required=True,
        metavar="FILE",
        help="the class list: a table with an id column",
    )
    add("--seed", type=int, required=True, metavar="N", help="fixes everyone's plant")
    add(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where to write"
    )
    add(
        "--book",
        default="",
        metavar="URL",
        help="where your students read the book, for the handouts' links",
    )

    add = action(
        "grade", _grade, "run the submissions, and write a grade sheet"
    ).add_argument
    add("folder", type=Path, metavar="DIR", help="what 'make' wrote")
    add(
        "submissions",
        type=Path,
        metavar="SUBMISSIONS",
        help="a folder of <id>.ipynb, or a zip from Blackboard, Brightspace, "
        "Canvas, Gradescope or Moodle",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("grades.csv"),
        metavar="FILE",
        help="the grade sheet (default: grades.csv); the feedback and the report "
        "go beside it",
    )
    add(
        "--format",
        choices=["canvas", "moodle"],
        help="write FILE for this platform to import, and the full sheet beside it",
    )
    add(
        "--time-limit",
        type=float,
        default=20.0,
        metavar="S",
        help="seconds of computing for each cell and each test (default: 20)",
    )
    add(
        "--memory-limit",
        type=float,
        default=2000.0,
        metavar="MB",
        help="megabytes for each submission (default: 2000)",
    )

    add = action(
        "check", _check, "try a master's solution on several plants"
    ).add_argument
    add("study", metavar="STUDY", help=_STUDY)
    add("--variants", type=int, default=3, metavar="N", help="how many (default: 3)")
    add("--seed", type=int, default=0, metavar="N", help="of the plants (default: 0)")
