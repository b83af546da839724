"""The served book, as a reader uses it."""

import json
import tomllib
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.servers import serving

# One server, since each would first bring the one build up to date.
pytestmark = pytest.mark.xdist_group("live")
expect.set_options(timeout=90_000)
ROOT = Path(__file__).parents[2]
LINES = """cells => cells.map(cell => { const text = new Range();
    text.selectNodeContents(cell); return text.getClientRects().length; })"""


@pytest.fixture(scope="module")
def server(address):
    with serving(ROOT) as started:
        yield started


@pytest.fixture
def chapter(chromium, server):
    """Opens a chapter after the printed address. A script's error fails the test."""
    faults, page = [], chromium.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(90_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(server.address)
    page.wait_for_url("**/intro.html")

    def open_chapter(name):
        page.goto(f"{server.base}/chapters/{name}.html")
        return page

    yield open_chapter
    for number in parse_qs(urlsplit(page.url).query).get("run", []):
        server.ask(f"/live/runs/{number}", "DELETE")  # or the next test waits for it
    page.close()
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def row(page, name):
    return page.locator(f"tr[data-name={name}]")


def run(page):
    button(page, "Run").click()
    expect(page.locator("#live-result")).to_be_visible()


def saved(page, name):
    with page.expect_download() as download:
        page.locator("#live-result").get_by_role("link", name=name).click()
    assert download.value.suggested_filename == name
    return download.value.path().read_text("utf-8")


def step_test(inputs="Valve, in (%)"):
    """Return a test of a plant with a gain of 2, a lag of 40 s and a delay of 10 s."""
    time = np.arange(900.0)
    steps = {50: 5, 300: -10, 600: 5}
    valve = 40 + sum(size * (time >= at) for at, size in steps.items())
    level = 20 + np.random.default_rng(1).normal(0, 0.05, len(time))
    for at, size in steps.items():
        level -= 2 * size * np.expm1(-np.maximum(time - at - 10, 0) / 40)
    lines = [f"{t:g};{u:g};{y:.3f}" for t, u, y in zip(time, valve, level, strict=True)]
    return "\r\n".join([f"Time (s);{inputs};Level (cm)", *lines]).replace(".", ",")


def as_file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_a_changed_parameter_changes_the_page(chapter):
    page = chapter("header/model")
    book = json.loads((ROOT / "_build/results/header/model/results.json").read_text())
    page.fill("[name=length]", "2500")
    run(page)
    # Half the pipe holds half the gas, so its pressure rises twice as fast.
    gain = 2 * book["values"]["integrating_gain"]
    values = json.loads(saved(page, "results.json"))["values"]
    assert values["integrating_gain"] == pytest.approx(gain, rel=0.01)
    expect(page.locator("#live-result")).to_contain_text("-p length 2500")
    expect(row(page, "length")).to_contain_text("changed from 5000")
    marked = page.locator("mark.calc").filter(has_text=f"{gain:.0f}"[:2]).first
    assert marked.get_attribute("title").startswith("The book has: ")

    expect(page.locator(".math:not(:has(mjx-container))")).to_have_count(0)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    solution = page.locator(".solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").click(position={"x": 5, "y": 5})
    solution.locator("pre").first.wait_for()
    assert solution.bounding_box()["height"] > 2 * folded

    page.fill("[name=length]", "4000")
    button(page, "Run").click()
    expect(page.locator("#live-result")).to_contain_text("-p length 4000")
    page.get_by_role("link", name="length = 2500").click()
    expect(page.locator("#live-result")).to_contain_text("-p length 2500")

    page.fill("[name=inlet_pressure]", "1")  # which cannot carry the flow
    button(page, "Run").click()
    expect(page.locator("#live-status")).to_have_class("live-error")
    page.reload()
    expect(page.locator("#live-result")).to_contain_text("-p length 2500")

    page.set_viewport_size({"width": 375, "height": 700})
    claims, numbers = page.locator("#live-result > div table").all()
    page.wait_for_function("document.documentElement.scrollWidth <= 375")
    assert claims.evaluate("t => t.offsetWidth <= t.parentNode.clientWidth")
    assert set(numbers.locator("td").evaluate_all(LINES)) == {1}
    page.get_by_role("link", name="the book's example", exact=True).click()
    expect(page.locator("[name=length]")).to_have_value("5000")


def test_a_wrong_value_is_named_beside_its_field_and_nothing_runs(chapter):
    page = chapter("debutanizer/pid")
    page.fill("[name=gain_error]", "80")
    page.fill("[name=sample_time]", "")
    page.locator("[name=sample_time]").press_sequentially("0,5")
    page.locator("[name=closed_loop_time]").press_sequentially("1e")
    button(page, "Run").click()
    expect(page.locator("#live-status")).to_contain_text("Nothing was run")
    expect(row(page, "gain_error")).to_contain_text("must be from 0 to 50 (%), not 80")
    expect(row(page, "sample_time")).to_contain_text("not '0,5'. Write it with a")
    expect(row(page, "closed_loop_time")).to_contain_text("unfinished")
    expect(page.locator("[name=sample_time]")).to_be_focused()
    page.fill("[name=gain_error]", "8")
    expect(row(page, "gain_error").get_by_role("alert")).to_be_empty()
    page.reload()
    expect(page.locator(".live-runs")).to_have_count(0)


def test_a_run_shows_its_progress_and_is_cancelled(chapter):
    page = chapter("header/monte-carlo")
    page.fill("[name=scenarios]", "2500")
    button(page, "Run").click()
    expect(page.locator("#live-place")).to_contain_text("tasks")
    page.reload()  # The run goes on, and the page finds it again.
    expect(page.locator("#live-place")).to_contain_text("Running cell")
    assert page.locator("progress").evaluate("bar => bar.value") > 0
    button(page, "Cancel").click()
    expect(page.locator("#live-status")).to_contain_text("cancelled")
    expect(page.locator("#live-status")).to_contain_text(
        "still shows the book's example"
    )
    expect(page.locator("[name=scenarios]")).to_be_editable()


def test_the_form_works_from_the_keyboard(chapter):
    page = chapter("compressor/lqg")
    page.locator("[name=well_step]").focus()
    order = []
    for _ in range(6):
        page.keyboard.press("Tab")
        order.append(
            page.evaluate("document.activeElement.name || document.activeElement.id")
        )
    names = ["source", "upset", "valve_cost", "integral_cost", "drive_lag"]
    assert order == [*names, "live-run"]
    page.keyboard.press("Enter")
    expect(button(page, "Cancel")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator("#live-status")).to_contain_text("cancelled")
    expect(button(page, "Run")).to_be_focused()

    page = chapter("own/pid")
    page.get_by_label("rule", exact=True).press("ArrowDown")
    field = page.get_by_label("gain_error", exact=True)
    expect(field).to_have_accessible_description(
        "The least error to allow for in each of the plant's gains. % 0 to 90"
    )
    field.press("ArrowUp")
    field.press("Enter")
    expect(page.locator("#live-result")).to_be_focused()
    expect(page.locator("#live-result")).to_contain_text("rule IMC -p gain_error 11")


def test_from_a_step_test_to_pid_settings_and_an_mpc(chapter):
    page = chapter("own/identify")
    dropped = page.evaluate_handle(
        """text => { const data = new DataTransfer();
        data.items.add(new File([text], "tank test.csv")); return data; }""",
        step_test(),
    )
    page.dispatch_event("article h1", "drop", {"dataTransfer": dropped})
    row(page, "inputs").get_by_label("Valve").check()
    button(page, "Run").click()
    expect(row(page, "outputs").get_by_role("alert")).to_contain_text("Tick at least")
    row(page, "outputs").get_by_label("Level").check()
    run(page)
    page.get_by_role("link", name="Go to the answer").click()
    expect(page.get_by_role("heading", name="Estimates and")).to_be_in_viewport()
    expect(page.locator("article")).to_contain_text("The data is from tank test.csv")
    expect(row(page, "inputs").get_by_label("Valve")).to_be_checked()
    model = tomllib.loads(saved(page, "model.toml"))
    assert model["channel"][0]["gain"] == pytest.approx(2, rel=0.02)

    button(page, "PID tuning for your plant").click()
    expect(page.locator("#live-result")).to_contain_text("pyctl run own/pid")
    page.select_option("[name=rule]", "SIMC")
    page.fill("[name=closed_loop_times]", "Level (cm): 30")
    button(page, "Run").click()  # with the model that was carried here
    expect(page.locator("#live-result")).to_contain_text("-p rule SIMC")
    values = json.loads(saved(page, "results.json"))["values"]
    # SIMC gives Kc = 40 / (2 (30 + 10)) and Ti = 40. Sampling adds a little dead time.
    gain, integral_time, _ = values["settings"]["SIMC"]["Level (cm)"]["ideal"]
    assert (gain, integral_time) == pytest.approx((0.5, 40), rel=0.05)
    expect(page.locator("article")).to_contain_text(f"{gain:.3f}"[:4])

    page.go_back()  # which loads the page of the run before
    expect(page.locator("#live-result")).not_to_contain_text("-p rule SIMC")
    page.wait_for_load_state()
    page.go_back()
    page.get_by_role("button", name="MPC").click()
    expect(page.locator("#live-result")).to_contain_text("pyctl run own/mpc")
    expect(page.locator("article")).to_contain_text("Valve, in")


def test_another_file_has_its_own_columns_and_they_stay_text(chapter):
    page, name = chapter("own/identify"), "<img id=bad src=x>"
    page.set_input_files("[name=data]", as_file("first.csv", step_test()))
    row(page, "inputs").get_by_label("Valve").check()
    row(page, "outputs").get_by_label("Level").check()
    page.set_input_files("[name=data]", as_file(f"{name}.csv", step_test(name)))
    row(page, "inputs").get_by_label(name).check()
    expect(row(page, "inputs").get_by_label("Valve")).to_have_count(0)
    run(page)
    expect(page.locator("article")).to_contain_text(f"The data is from {name}.csv")
    expect(page.locator("#bad")).to_have_count(0)

    page.set_input_files("[name=data]", as_file("photo.png", "\0PNG\0\1\2" * 3))
    expect(row(page, "data").get_by_role("alert")).to_contain_text("photo.png")
    button(page, "Remove the file").click()
    expect(row(page, "data").get_by_role("alert")).to_be_empty()
    expect(page.locator("[name=inputs]")).to_have_value("")


def test_a_wrong_file_gives_its_cause_under_its_own_name(chapter):
    page = chapter("valves/linearization")
    page.set_input_files("input[name=station]", as_file("mine.toml", "flow = ["))
    button(page, "Run").click()
    expect(page.locator("#live-status")).to_contain_text(" mine.toml is not valid TOML")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375", timeout=9000)


def test_too_large_a_file_is_refused_and_nothing_runs_without_it(chapter, tmp_path):
    page = chapter("own/valve")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(200_000_001)
    page.set_input_files("[name=data]", tmp_path / "huge.csv")
    button(page, "Run").click()
    expect(row(page, "data")).to_contain_text(
        "huge.csv was not taken. The limit is 200"
    )
    expect(page.locator("#live-status")).to_contain_text("Nothing was run")
