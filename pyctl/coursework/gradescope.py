"""What the autograder runs on Gradescope, for one submission."""

import json
import sys
from pathlib import Path
from typing import Any

from pyctl.coursework.grader import grade_one
from pyctl.coursework.matching import Directory
from pyctl.coursework.record import read_record
from pyctl.coursework.runner import Limits, Runner
from pyctl.coursework.submissions import opened
from pyctl.files.text import read_text, write_text

# Gradescope would otherwise show the messages of a student's code as HTML.
_AS_TEXT: dict[str, Any] = {"output_format": "text", "test_output_format": "text"}


def results(root: Path) -> dict[str, Any]:
    """Grade the submission under `root`, on the plant of the student who sent it."""
    record = read_record(root / "source")
    user = json.loads(read_text(root / "submission_metadata.json"))["users"][0]
    student = Directory(record.plants).account(user.get("sid"), user.get("email"))
    if student is None:
        return _AS_TEXT | {
            "score": 0,
            "output": "Neither your student id nor your email address is on the class "
            "list, so your plant is unknown. Tell your instructor.",
        }
    with opened(root / "submission") as files:
        marks = grade_one(Runner(record.master, Limits()), record, student, files).marks
    tests = [
        {
            "name": f"{part.part.title}: {outcome.title}",
            "score": 0 if outcome.fault else outcome.points,
            "max_score": outcome.points,
            "name_format": "text",
            "output": outcome.fault,
            "output_format": "text",
            "visibility": "after_published" if outcome.hidden else "visible",
        }
        for part in marks.parts.values()
        for outcome in part.outcomes
    ]
    notes = "\n".join(marks.notes)
    return _AS_TEXT | {"score": marks.score, "output": notes, "tests": tests}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_text(folder / "results" / "results.json", json.dumps(results(folder)))
