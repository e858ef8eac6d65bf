import subprocess
import sys

from playwright.sync_api import expect, sync_playwright

from benchmarks.serving import serving
from chancecut.solving import registry
from tests.programs import chromium

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(tmp_path):
    with serving("--max-time-limit", "2") as served:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json", "--seed=1"]
        command += [f"--checks={CHECKS}", "--phases=examples,fuzzing", "--max-examples=15", "--no-color"]
        run = subprocess.run(
            [*command, "--suppress-health-check=all"], cwd=tmp_path, capture_output=True, text=True
        )

        assert run.returncode == 0, run.stdout + run.stderr
        assert 'route="/solve",status="422"' in served.client.get("/metrics").text
        assert "Traceback" not in served.log()


def test_the_docs_page_solves_an_example_without_leaving_loopback(service):
    browser, foreign, errors = chromium(), [], []

    def vet(route):
        if route.request.url.startswith(service.url):
            return route.continue_()
        foreign.append(route.request.url)
        return route.abort()

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.route("**/*", vet)
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"{service.url}/docs")
        page.locator('.opblock-summary-path[data-path="/solve"]').click()
        examples = page.locator(".examples-select select")
        expect(examples.locator("option")).to_have_text(list(registry.kinds()))
        examples.select_option("tpmc")
        page.locator('tr[data-param-name="wait"] input').fill("30")
        page.get_by_role("button", name="Execute").click()

        expect(page.locator(".live-responses-table")).to_contain_text('"status": "optimal"')
        expect(page.locator(".live-responses-table")).to_contain_text('"kind": "tpmc"')
        expect(page.locator(".errors-wrapper")).to_have_count(0)

    assert (foreign, errors) == ([], [])
