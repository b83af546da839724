"""The package works with each library at the lowest version that it allows.

This needs the package index.
"""

import json
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.environments import ROOT, call, copy_sources
from tests.promises import PYTHONS

pytestmark = pytest.mark.skipif(
    sys.version_info.minor != PYTHONS[0],
    reason=f"The lowest versions have wheels only for Python 3.{PYTHONS[0]}.",
)

# Each has beside it the libraries that it is here for.
TESTS = [
    # daqp, numpy, scipy
    "controllers/mpc/test_linear.py::test_hard_limits_always_hold_and_every_solve_succeeds",
    "controllers/test_blend_optimizer.py",  # daqp
    "design/plant_test/test_plant_fit.py::test_two_rows_at_the_time_of_a_step_that_begins_the_record",
    "design/reduction/test_truncation.py",  # slycot
    "estimators/test_kalman.py",  # casadi
    "files/tables/test_table.py",  # charset-normalizer, python-calamine
    "files/tables/test_times.py",  # numpy, python-dateutil
    "files/test_model_file.py",  # lazy-loader, tomli-w
    "models/test_pipeline.py",  # fluids
    "models/test_transfer_matrix.py",  # control
    # asyncua, pymodbus
    "realtime/test_wire.py::test_lock_step_follows_the_simulation_through_a_dropped_link",
    # Sphinx, MyST and all that they use
    "running/test_build.py::test_a_removed_page_leaves_no_html_and_the_users_files_stay",
    "running/test_build.py::test_the_book_prints_as_one_pdf",  # beautifulsoup4, pypdf
    "serving/test_form.py",  # pyyaml, tornado
    # cloudpickle, loky, psutil, threadpoolctl, tqdm
    "simulation/parallel/test_tasks.py::test_two_workers_run_at_once_and_serve_the_next_call",
    # dask
    "simulation/parallel/test_tasks.py::test_a_cluster_finishes_though_a_worker_is_killed",
]
# Jupyter, control, matplotlib, pandas, salib
CHAPTERS = ["compressor/lqg", "methods/sensitivity", "own/pid"]
TOOLS = ["hypothesis", "openpyxl", "pytest"]

# A warning from a cell is a fault, and would fail a build.
EXECUTE = """
import sys
from pyctl.casebook.source import find_chapter
from pyctl.running.execution import Job, execute
faults = []
jobs = [Job(find_chapter(name), {}) for name in sys.argv[1:]]
execute(jobs, lambda _, execution: faults.extend(execution.faults))
sys.exit("; ".join(faults) or 0)
"""


def lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = project["dependencies"] + project["optional-dependencies"]["dask"]
    return {
        canonicalize_name(need.name): next(
            (Version(s.version) for s in need.specifier if s.operator == ">="), None
        )
        for need in map(Requirement, lines)
    }


def test_tests_and_chapters_pass_at_the_lower_bounds(tmp_path):
    copy_sources(root := tmp_path / "clone", "tests")
    base = {"base": str(tmp_path / "env")}
    python = Path(sysconfig.get_paths("venv", base)["scripts"], "python")

    def uv(*words):
        return call(sys.executable, "-m", "uv", *words, cwd=root)

    uv("venv", "--python", sys.executable, base["base"])
    install = "pip", "install", "--python", base["base"]
    # Otter needs a newer jupytext, and its own lowest version is the pinned one.
    lowest = "--resolution", "lowest-direct", "--only-binary", ":all:"
    uv(*install, *lowest, "--requirement", "pyproject.toml", "--extra", "dask")
    uv(*install, *TOOLS)
    uv(*install, "--no-deps", "--editable", ".")

    listed = json.loads(uv("pip", "list", "--python", base["base"], "--format", "json"))
    installed = {canonicalize_name(p["name"]): Version(p["version"]) for p in listed}
    bounds = lower_bounds()
    assert {name: installed[name] for name in bounds} == bounds

    call(python, "-c", EXECUTE, *CHAPTERS, cwd=root)
    tests = [f"tests/{name}" for name in TESTS]
    call(
        python,
        "-m",
        "pytest",
        "--quiet",
        "--tb=short",
        "--disable-warnings",
        *tests,
        cwd=root,
    )
