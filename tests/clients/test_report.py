"""The HTML report in headless Chromium."""

import io
import json
import os
import shutil

import pypdf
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
    assert "bike (worth 100)" in page.inner_text("section:has(h2:text('Why not more reward'))")
    assert "Drive" in page.inner_text(".timeline")
    assert "Ride" not in page.inner_text(".timeline")


def test_an_activity_is_one_row_with_its_variants(report, examples):
    page = report("check", examples / "survey.yaml", "--risk", "3%")
    assert page.locator(".timeline tbody tr").count() == 5
    mapping = page.locator(".timeline tr.planned", has_text="Map")
    poor, close = mapping.locator(".variant").all_inner_texts()
    assert "when Water ≠ clear" in poor and "✕ dropped, 2%" in close

    # Kinds differ in pattern, and not only in colour.
    shapes = [mapping.locator(".bar"), mapping.locator(".overrun"), page.locator(".track .nature")]
    images = [it.first.evaluate("it => getComputedStyle(it).backgroundImage") for it in shapes]
    assert [image.count("gradient") for image in images] == [0, 2, 1]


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

    plan = mark(json.loads(ptpn("convert", examples / "survey.yaml")))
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


def test_a_day_opens_with_its_summary_and_has_a_lane_for_each_resource(report, day):
    page = report("evaluate", *day.write())
    assert page.inner_text(".headline").startswith(f"Booked {len(day.booked)} of 191 requests")
    causes = page.locator("section:has(> h2:text('Risk by cause')) tbody tr")
    hits = [int(row.split("\t")[2]) for row in causes.all_inner_texts()]
    assert (len(hits), sum(hits)) == (3, len(day.booked))
    assert page.locator(".names div").all_inner_texts()[:3] == ["INUV", "KIRU", "SVAL"]
    assert page.locator(".lane").count() == 3 + 8
    assert page.locator(".lane .at-risk").count() == 2 * len(day.booked)
    assert page.locator(".lane .outage").count() == 1


@pytest.mark.parametrize("zoom", ["All", "+"])
def test_the_axis_zooms_and_contacts_stand_at_their_times(report, day, zoom):
    page = report("evaluate", *day.write())
    name, (_, start) = list(day.booked.items())[40]
    bar = page.locator(f'.contact[title="{name}"]').first
    page.wait_for_selector(".canvas[style]")
    assert bar.bounding_box()["width"] == pytest.approx(32, abs=1)
    page.click(f".controls button:text-is('{zoom}')")
    page.fill(".chart input", name)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    ticks = page.locator(".ticks span", has_text=":")
    (x0, t0), (x1, t1) = [
        (tick.bounding_box()["x"], 3600 * int(text[:2]) + 60 * int(text[3:]))
        for tick in (ticks.first, ticks.last)
        for text in [tick.inner_text()]
    ]
    box, per_second = bar.bounding_box(), (x1 - x0) / (t1 - t0)
    assert box["x"] == pytest.approx(x0 + (start - t0) * per_second, abs=1.5)
    assert (box["width"] > 60) == (zoom == "+")


def test_a_contact_can_be_picked_and_one_left_out_can_be_found(report, day):
    page = report("evaluate", *day.write())
    page.locator('.contact[title="BORE1-INUV-0000"]').first.click()
    details = page.inner_text(".cards > :visible")
    assert "2026-12-20 00:00:00 to 00:05:00 UTC" in details and "3 min of set-up" in details
    page.fill(".chart input", next(name for name in day.passes if name not in day.booked))
    assert "Left out" in page.inner_text(".cards > :visible")
    assert page.locator(".possible").is_visible()


def test_a_replan_marks_what_changed(report, day):
    page = report("evaluate", *day.replan())
    assert "1 added, 1 moved and 1 removed" in page.locator(".headline").last.inner_text()
    for change in ("added", "moved"):
        assert page.get_attribute(f".lane .{change}", "title") == day.changes[change]
    assert page.locator(".lane .ghost").count() == 4
    assert "and is removed" in page.inner_text(f".left-out tr:has-text('{day.changes['removed']}')")


def test_a_day_prints_whole_on_a_few_pages(report, day):
    page = report("evaluate", *day.write())
    pages = pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    assert len(pages) <= 6
    points = []
    pages[0].extract_text(visitor_text=lambda _, cm, tm, font, size: points.append(size * cm[0]))
    assert max(points) == pytest.approx(15, abs=0.5), "the title, and so all else, is shrunk"
    text = "".join("".join(it.extract_text().split()) for it in pages)
    assert [name for name in day.passes if name not in text] == []


def test_markup_in_a_schedule_stays_text(report, contact):
    page = report("evaluate", *contact(MARKUP))
    page.locator(".lane .contact").click()
    assert page.inner_text(".names") == page.inner_text(".cards h3") == MARKUP
    assert page.get_attribute(".lane .contact", "title") == MARKUP
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
