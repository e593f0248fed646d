"""The HTML report in headless Chromium."""

import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

MARKUP = "</script></title></svg><img src=x onerror=alert(1)>\"'&amp;<!--"


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def report(browser, ptpn, tmp_path):
    """Opens the report of a query. Fails the test if the page errs, asks or loads anything."""
    context, incidents = browser.new_context(offline=True), []

    def open_report(*arguments, status=0):
        ptpn(*arguments, "--report", "report.html", status=status)
        page, url = context.new_page(), (tmp_path / "report.html").as_uri()
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda incident: incidents.append(incident))
        page.on("request", lambda request: request.url == url or incidents.append(request))
        page.goto(url)
        return page

    yield open_report
    context.close()
    assert incidents == []


def test_a_check_shows_the_verdict_the_failures_and_the_reasons(report, examples):
    page = report("check", examples / "commute.yaml", "--risk", "2%")
    assert "reward 70 at a risk of 1.3%" in page.inner_text("#verdict")
    assert "accident = yes" in page.inner_text("section:has(h2:text('How it can fail'))")
    assert "bike would earn 100" in page.inner_text("section:has(h2:text('Why not more reward'))")
    assert "Drive" in page.inner_text(".timeline")
    assert "Ride" not in page.inner_text(".timeline")


def test_kinds_of_episode_differ_in_words_and_pattern(report, examples):
    page = report("check", examples / "survey.yaml", "--risk", "3%")
    kinds = {
        "planned": ("at least", ".bar"),
        "contingent": ("when", ".bar"),
        "uncontrollable": ("uncontrollable", ".nature"),
        "dropped": ("✕ dropped", ".bar"),
    }
    patterns = set()
    for kind, (words, shape) in kinds.items():
        row = page.locator(f".timeline tr.{kind}").first
        assert words in row.inner_text()
        style = row.locator(shape).evaluate("it => ({...getComputedStyle(it)})")
        patterns.add((style["borderTopStyle"], style["backgroundImage"].count("gradient")))
    assert len(patterns) == len(kinds)


def test_picking_a_step_shows_its_policy(report, examples):
    page = report("sweep", examples / "commute.yaml", "--max-risk", "10%")
    assert "bike" in page.inner_text("article:visible")
    page.locator("#curve circle").nth(1).click()
    assert page.inner_text("article:visible > h2") == "Step 2: reward 70 at a risk of 1.3%"
    page.locator("#picker button").first.press("Enter")
    assert "Call in" in page.inner_text("article:visible .timeline")


def test_picking_a_rule_shows_its_policy(report, examples):
    page = report("check", examples / "commute.yaml", "--risk", "0", "--weak")
    page.locator("#picker tbody tr", has_text="transport = car").first.click()
    assert "Drive" in page.inner_text("article:visible .timeline")


def test_an_infeasible_plan_has_a_page_too(report, examples, tmp_path):
    survey = (examples / "survey.yaml").read_text()
    (tmp_path / "plan").write_text(survey.replace("max: 175", "max: 80"))
    page = report("check", "plan", "--risk", "5%", status=1)
    assert page.inner_text("#verdict").startswith("Infeasible")
    assert "Battery (at most 80 min) by 5 min" in page.inner_text(".point")


@pytest.mark.parametrize(
    "query", [["check", "--risk"], ["check", "--weak", "--risk"], ["sweep", "--max-risk"]]
)
def test_markup_in_names_stays_text(report, ptpn, examples, tmp_path, query):
    def mark(value):
        if isinstance(value, dict):
            fields = {"id", "value", "all", "given", "none", "events", "start", "amount"}
            keys_are_ids = not fields & value.keys()
            return {mark(key) if keys_are_ids else key: mark(item) for key, item in value.items()}
        if isinstance(value, list):
            return [mark(item) for item in value]
        return value + MARKUP if isinstance(value, str) else value

    plan = mark(json.loads(ptpn("convert", examples / "passes.yaml")))
    (tmp_path / "plan").write_text(json.dumps(plan))
    page = report(*query, "5%", "plan")
    assert page.title() == page.inner_text("h1") == plan["name"]
    assert MARKUP in page.locator(".timeline:visible").inner_text()
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)


def test_a_week_of_contacts_can_be_filtered_and_prints_in_full(report, tmp_path):
    contacts = [f"contact{index}" for index in range(1000)]
    options = [{"value": "off"}, {"value": "on", "reward": 1}]
    plan = {
        "events": [{"id": name} for name in ["epoch", *contacts]],
        "decisions": [{"id": f"choice{index}", "options": options} for index in range(9000)],
        "episodes": [
            {"id": f"{end}.track", "start": start, "end": end, "min": 10, "max": 12}
            for start, end in zip(["epoch", *contacts], contacts, strict=False)
        ],
    }
    (tmp_path / "plan").write_text(json.dumps(plan))
    page = report("check", "plan", "--risk", "0")
    assert page.evaluate("document.body.scrollHeight") < 3000
    page.fill(".timeline input", "contact777.track")
    assert page.locator(".timeline tbody tr:visible").count() == 1

    page.emulate_media(media="print")
    assert page.locator(".timeline tbody tr:visible").count() == len(contacts)
    assert page.locator(".timeline .rows").evaluate("it => it.scrollHeight <= it.clientHeight + 1")
