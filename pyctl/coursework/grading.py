"""``pyctl assignment grade``: from submissions to a sheet, feedback and a report."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from loky import cpu_count

from pyctl.coursework.gradebooks import gradebook, is_gradebook, totals, written_points
from pyctl.coursework.grader import Graded, grade_one
from pyctl.coursework.matching import sort_out
from pyctl.coursework.record import Record, read_record
from pyctl.coursework.report import report
from pyctl.coursework.roster import Student
from pyctl.coursework.runner import Limits, MasterError, Runner
from pyctl.coursework.sheet import Earlier, Written, as_csv, read_sheet
from pyctl.coursework.similarity import Likeness
from pyctl.coursework.submissions import File, opened
from pyctl.display.columns import printable
from pyctl.errors import InputError, RunError, located
from pyctl.files.folders import require_writable
from pyctl.files.text import write_text
from pyctl.running.progress import Progress


def _grade_all(
    record: Record, submissions: Path, limits: Limits, progress: Progress
) -> tuple[dict[Student, Graded], list[File]]:
    """Return each student's result, and the notebooks that are nobody's."""
    with opened(submissions) as files, ThreadPoolExecutor(cpu_count()) as pool:
        found = sort_out(files, record.plants)
        sent, strays, notes = found.sent, found.strays, found.notes
        for file in strays:
            progress.say(
                f"Not graded: {str(file.path)!r} is nobody's on the class list"
            )
        if strays and not any(map(found.has_notebook, sent)):
            raise InputError(
                f"No notebook in {submissions} belongs to anyone on the class list. "
                "Name each as <id>.ipynb."
            )
        runner = Runner(record.master, limits)
        jobs = {
            pool.submit(grade_one, runner, record, s, sent[s], notes[s]): s
            for s in sent
        }
        try:
            for count, job in enumerate(as_completed(jobs), start=1):
                marks = job.result().marks
                progress.say(
                    f"[{count}/{len(jobs)}] {jobs[job].id}: {marks.score:g} of "
                    f"{record.master.possible:g}. {marks.summary()}".rstrip()
                )
        finally:
            runner.cancel()
            pool.shutdown(cancel_futures=True)
    return {student: job.result() for job, student in jobs.items()}, strays


def _earlier_sheets(
    record: Record, sheet: Path, full: Path, platform: str
) -> tuple[list[Earlier], Written]:
    """Return the sheets that grading takes the written marks from, and those marks."""
    master, ours = record.master, is_gradebook(sheet, record.master)
    paths = [full] * bool(ours or platform) + [sheet] * (not ours)
    sheets = [read_sheet(path, master, list(record.plants)) for path in paths]
    written: dict[Student, dict[str, str]] = {}
    for earlier in sheets:
        entered = earlier.written(master)
        if platform:  # Refuse a mark that cannot be added now, not after the grading.
            with located(earlier.path):
                written_points(master, entered)
        for student, cells in entered.items():
            written.setdefault(student, {}).update(cells)
    return sheets, written


def _write_gradebook(
    path: Path,
    platform: str,
    record: Record,
    graded: Mapping[Student, Graded],
    written: Written,
) -> str:
    """Write a platform's sheet, and return what it holds, in words."""
    result = totals(record.master, graded, written)
    text, most = gradebook(platform, record.master, result)
    write_text(path, text)
    words = f"Wrote {path} for {platform.title()}, with grades out of {most:g}."
    if record.master.written and not any(written.values()):
        words += (
            " They lack the written marks: enter those in the sheet, and grade again."
        )
    if unknown := [s.id for s, grade in result.grades.items() if grade is None]:
        words += f" Left out, as a mark is missing: {', '.join(unknown)}."
    return words


def grade(
    folder: Path, submissions: Path, sheet: Path, limits: Limits, platform: str = ""
) -> None:
    """Grade everyone in the record of `folder`. The other files go beside the `sheet`.

    With a `platform`, that file is in its format, and the full sheet is one of those.
    """
    if sheet.is_dir() or sheet.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"The sheet is a CSV file. Name one, not {sheet}.")
    feedback, page, full = (
        sheet.parent / f"{sheet.stem}-{end}"
        for end in ("feedback", "report.html", "full.csv")
    )
    require_writable(sheet.parent, sheet.name, page.name, full.name)
    require_writable(feedback)
    record, progress = read_record(folder), Progress()
    master = record.master
    sheets, written = _earlier_sheets(record, sheet, full, platform)

    graded, strays = _grade_all(record, submissions, limits, progress)
    errors = [result.error for result in graded.values() if result.notebook]
    if len(errors) > 1 and all(isinstance(error, MasterError) for error in errors):
        raise RunError(f"Nobody could be graded. {errors[0]}")

    code = {s.id: r.notebook.code.values() for s, r in graded.items() if r.notebook}
    likeness = Likeness(master, code)
    marks = {student: result.marks for student, result in graded.items()}
    for earlier in sheets:
        if changed := earlier.differing(marks):
            progress.say(
                f"The rows of {printable(', '.join(changed))} have changed or gone. "
                f"The earlier sheet is kept as {earlier.keep()}"
            )
    ours = full if platform else sheet
    write_text(ours, as_csv(master, marks, written, likeness.classmates()))
    for student, result in marks.items():
        text = f"{master.title}\n{student.id} {student.name}".strip()
        write_text(feedback / f"{student.id}.txt", f"{text}\n\n{result.feedback()}")
    print(f"Wrote {ours}, and each student's feedback in {feedback}")
    if platform:
        print(_write_gradebook(sheet, platform, record, graded, written))
    write_text(page, report(master, graded, likeness, strays))
    print(f"Wrote {page}, which is for you alone")
    if failed := [student.id for student, result in graded.items() if result.error]:
        progress.say(f"The grader failed on {', '.join(failed)}. Their 0 is no grade.")
