"""A run from the page of ``header/model``, beside the same ``pyctl run``."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

from pyctl.pages.pdf import find_browser
from tests.servers import serving

ROOT = Path(__file__).parents[2]
CHAPTER = "header/model"
DIAMETERS = "0.4", "0.45", "0.5", "0.55", "0.6", "0.65", "0.7"  # m
READING_TIME = 6  # s between runs, in which the next kernel warms

# From the press of the button to the first frame that shows the new page.
PRESS = """async () => {
  const start = performance.now(), old = document.querySelector("article");
  document.getElementById("live-run").click();
  await new Promise((go) =>
    new MutationObserver(go).observe(old.parentNode, { childList: true }));
  await new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
  return (performance.now() - start) / 1000;
}"""


def from_a_terminal(diameter):
    with tempfile.TemporaryDirectory() as folder:
        words = "-m", "pyctl", "run", CHAPTER, "-p", "diameter", diameter, "-o", folder
        start = time.perf_counter()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return seconds, json.loads(Path(folder, "results.json").read_bytes())


def measure():
    ours, peer = [], []
    with serving(ROOT, stderr=subprocess.DEVNULL) as server, sync_playwright() as tool:
        page = tool.chromium.launch(executable_path=find_browser()).new_page()
        page.goto(f"{server.base}/chapters/{CHAPTER}.html?token={server.token}")
        time.sleep(READING_TIME)
        for run, diameter in enumerate(DIAMETERS, start=1):
            seconds, results = from_a_terminal(diameter)
            peer.append(seconds)
            page.fill("[name=diameter]", diameter)
            ours.append(page.evaluate(PRESS))
            assert server.ask(f"/live/runs/{run}/results.json").json() == results
            time.sleep(READING_TIME)
        hurried = []  # each pressed as soon as the one before has been shown
        for diameter in DIAMETERS:
            page.fill("[name=diameter]", diameter)
            hurried.append(page.evaluate(PRESS))
    shares = [a / b for a, b in zip(ours, peer, strict=True)]
    return {
        "ours": median(ours),
        "peer": median(peer),
        "peer_name": "pyctl run",
        "least_share": min(shares),
        "greatest_share": max(shares),
        "with_no_pause": median(hurried[1:]),
    }
