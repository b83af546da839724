"""The Pages workflow's own steps, run on a small book, give links that work."""

import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

WORKFLOW = Path(__file__).parents[2] / ".github/workflows/publish.yml"
REPOSITORY = "https://github.com/lab/casebook"


def script(job, name):
    steps = yaml.safe_load(WORKFLOW.read_bytes())["jobs"][job]["steps"]
    return next(step["run"] for step in steps if step.get("name") == name)


def git(*words, cwd):
    return subprocess.check_output(["git", *words], cwd=cwd, encoding="utf-8")


@pytest.mark.skipif(not shutil.which("actionlint"), reason="actionlint is missing.")
@pytest.mark.parametrize("name", ["publish.yml", "test.yml"])
def test_actionlint_accepts_a_workflow(name):
    subprocess.run(["actionlint", WORKFLOW.with_name(name)], check=True)


@pytest.mark.skipif(os.name != "posix", reason="The steps are for a POSIX shell.")
def test_colab_and_binder_find_what_the_workflow_pushes(book, tmp_path):
    naming = script("build", "Name the repository and the site")
    done = book.python("-c", naming, REPOSITORY=REPOSITORY, SITE="https://example.org")
    assert done.returncode == 0, done.stderr
    done = book.pyctl("build")
    assert done.returncode == 0, done.stderr
    git("init", "--bare", "remote", cwd=tmp_path)
    remote = tmp_path / "remote"
    subprocess.run(
        ["sh", "-ec", script("notebooks", "Replace the branch")],
        cwd=book.root / "_build/notebooks",
        env=os.environ | {"REMOTE": str(remote), "GIT_CONFIG_GLOBAL": os.devnull},
        check=True,
    )

    text = (book.root / "_build/html/chapters/tank/level.html").read_text("utf-8")
    page = BeautifulSoup(text, "html.parser")
    colab, binder = (
        urlsplit(page.find("a", string=f"Open in {name}")["href"])
        for name in ("Colab", "Binder")
    )
    assert (colab.netloc, binder.netloc) == (
        "colab.research.google.com",
        "mybinder.org",
    )
    branch, path = colab.path.removeprefix("/github/lab/casebook/blob/").split("/", 1)
    assert binder.path == f"/v2/gh/lab/casebook/{branch}"
    assert parse_qs(binder.query) == {"labpath": [path]}
    notebook = git("show", f"{branch}:{path}", cwd=remote)
    assert "Tank T-1 has a lag of 6.0 min." in notebook
    assert "(https://example.org/chapters/tank/valve.html)" in notebook
    needed = git("show", f"{branch}:requirements.txt", cwd=remote)
    assert needed == f"pyctl-casebook @ git+{REPOSITORY}\n"
    assert page.select_one(".casebook-static a")["href"] == REPOSITORY
