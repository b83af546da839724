"""Making and grading the debutanizer's assignment for 200 students, and for 30."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def command(*words):
    """Return the seconds that a command takes, and its own most megabytes."""
    start, most = time.perf_counter(), 0
    words = [sys.executable, "-m", "pyctl", "assignment", *map(str, words)]
    process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        most = max(most, process.memory_info().rss / 1e6)
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - start, most


def a_class_of(size):
    """Everyone sends the solution, so every pair is similar: the most work there is."""
    with tempfile.TemporaryDirectory() as name:
        roster, made, sheet = (Path(name, n) for n in ("class.csv", "set", "g.csv"))
        roster.write_text("\n".join(["id", *(f"s{n}" for n in range(size))]))
        making, _ = command(
            "make", "debutanizer", "--roster", roster, "--seed", 1, "-o", made
        )
        grading, megabytes = command("grade", made, made / "solutions", "-o", sheet)
        rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
        assert [row["score"] for row in rows] == ["100"] * size
        assert {row["similar_to"].count(";") for row in rows} == {size - 2}
        page = Path(name, "g-report.html").stat().st_size / 1e6
    return {
        "making": making,
        "grading": grading,
        "memory_mb": megabytes,
        "report_mb": page,
    }


def measure():
    small, large = a_class_of(30), a_class_of(200)
    return {
        "ours": small["grading"],
        "peer": large["grading"],
        "peer_name": "200 students in place of 30",
        **{f"{key}_30": value for key, value in small.items() if key != "grading"},
        **{f"{key}_200": value for key, value in large.items() if key != "grading"},
    }
