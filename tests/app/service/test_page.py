"""The page in Chromium. Set CHANCECUT_SCREENSHOTS to a folder to keep pictures, as for docs/page.png."""

import json
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from chancecut.files.wire import json_bytes
from chancecut.solving import registry
from tests.programs import chromium
from tests.service import service  # noqa: F401

EXAMPLES = Path(__file__).parents[3] / "examples"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = chromium()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser, service):  # noqa: F811
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    faults, addresses = [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "console", lambda line: line.type == "error" and "422" not in line.text and faults.append(line.text)
    )
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(service.url)
    expect(page.locator("#chosen")).to_contain_text("returns.csv")
    yield page
    page.close()
    assert faults == []
    assert all(address.removeprefix("blob:").startswith(service.url) for address in addresses)


def picture(page, name):
    if folder := os.environ.get("CHANCECUT_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def choose(page, name, content, field="#files"):
    page.set_input_files(field, {"name": name, "mimeType": "text/plain", "buffer": content})


def solve(page, status="optimal"):
    page.click("#solve")
    expect(page.locator("#solve")).to_be_enabled()
    expect(page.locator("#status")).to_have_text(status)


def download(page, button):
    with page.expect_download() as started:
        page.click(button)
    return Path(started.value.path()).read_text("utf-8-sig")


def test_returns_become_a_portfolio_a_frontier_and_a_check(page):
    picture(page, "start")
    solve(page)
    expect(page.locator("#solution")).to_contain_text("Software")
    expect(page.locator("#given-up")).to_contain_text("10 of 208 scenarios fail")
    expect(page.locator("#given-up li")).to_have_count(10)
    page.click("#trace")
    expect(page.locator("#frontier-chart circle")).to_have_count(8)
    page.click("#sample")
    expect(page.locator("#evaluation")).to_contain_text("Fails in 41 of 520")
    picture(page, "plain")

    page.set_viewport_size({"width": 375, "height": 800})
    page.locator("#frontier-chart circle").first.click()
    expect(page.locator("#given-up")).to_contain_text("0 of 208 scenarios fail")
    page.set_input_files("#fresh", EXAMPLES / "portfolio" / "fresh.csv")
    expect(page.locator("#evaluation")).to_contain_text("the allowed 0%")
    picture(page, "narrow")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_confidence_brings_a_plan_that_holds_and_shows_its_candidates(page):
    solve(page)
    expect(page.locator("#promise")).to_contain_text("these scenarios alone")
    page.fill("#confidence", "95")
    page.select_option("#holdout", "last")
    solve(page, "feasible")
    expect(page.locator("#figures")).to_contain_text("≤ 5%")
    expect(page.locator("#promise")).to_contain_text("held-out scenarios")
    expect(page.locator("#promise circle.chosen")).to_have_count(1)
    expect(page.locator("#promise circle.not").first).to_be_visible()
    page.click("#trace")
    expect(page.locator("#frontier-chart circle")).to_have_count(8)
    page.click("#sample")
    expect(page.locator("#evaluation .badge")).to_contain_text("Holds")
    expect(page.locator("#promise")).not_to_contain_text("these scenarios alone")
    picture(page, "page")
    page.set_viewport_size({"width": 375, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    picture(page, "confidence_narrow")

    page.fill("#model", page.input_value("#model").replace("-0.02", "-0.005"))
    solve(page, "unknown")
    expect(page.locator("#warnings")).to_contain_text("Even the safest plan")
    picture(page, "no_plan")


def test_names_in_a_dropped_table_stay_text(page):
    names = ["<script>alert(1)</script>", "=1+1"]
    table = f"week,{','.join(names)}\n<img src=x>,0.05,-0.03\nb,-0.1,0.02\n".encode()
    dropped = page.evaluate_handle(
        "text => { const all = new DataTransfer(); all.items.add(new File([text], 'a.csv')); return all; }",
        table.decode(),
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    expect(page.locator("#chosen")).to_contain_text("a.csv")
    solve(page)
    expect(page.locator("#solution th")).to_have_text(names)
    assert page.locator("main script, main img").count() == 0
    assert "x,'=1+1," in download(page, "#save-csv")
    assert '* _1_1 is "=1+1"' in download(page, "#save-model")


def test_a_model_file_is_recognised_and_a_fault_is_shown(page):
    page.set_input_files("#files", EXAMPLES / "depots.lp")
    expect(page.locator("#editor")).to_be_hidden()
    solve(page)
    expect(page.locator("#method")).to_contain_text("Row misses is a chance constraint: 4 scenarios")
    assert json.loads(download(page, "#save-json"))["objective"] == 190
    choose(page, "mine.csv", b"week,a,b\nw1,1,oops\nw2,1,2\nw3,1,2\n")
    expect(page.locator("#editor")).to_be_visible()
    page.click("#solve")
    expect(page.locator("#error")).to_contain_text("mine.csv: Line 2, column 'b': 'oops' is not a number")


def test_a_long_search_is_watched_and_stopped(page):
    hard = registry.kinds()["ckvlp"].generators["ckvlp-portfolio"](rows=400, violations=40)
    choose(page, "hard.json", json_bytes({"problem": hard, "options": {"method": "plain"}}))
    expect(page.locator("#chosen")).not_to_contain_text("returns.csv")
    page.click("#solve")
    expect(page.locator("#closing .line")).to_have_count(2)
    page.click("#stop")
    expect(page.locator("#status")).to_have_text("feasible, stopped")
    expect(page.locator("#given-up")).to_contain_text("of 400 scenarios fail")
    picture(page, "stopped")


def test_every_example_is_solved_and_shown(page):
    for index, kind in enumerate(registry.kinds(), start=1):
        page.select_option("#example", str(index))
        solve(page)
        expect(page.locator("#frontier-chart svg" if kind == "frontier" else "#solution")).to_be_visible()
        expect(page.locator("#error")).to_be_hidden()
        picture(page, kind)
