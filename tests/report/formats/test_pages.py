"""The report and the index, in headless Chromium."""

import shutil

import numpy as np
import pypdf
import pytest
from playwright.sync_api import sync_playwright

from mfpipe.studies.steps.build_index import write_index
from tests.conftest import needs
from tests.report.conftest import NAMES

pytestmark = pytest.mark.slow

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
FAILURE = "'<script>alert(2)</script>' is negative."


@pytest.fixture(scope="module")
def browser():
    needs(program := shutil.which("chromium") or shutil.which("google-chrome"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, odd, tmp_path):
    """Opens a page, which must say nothing to the console and ask for nothing else."""
    results, troubles = odd[0].results, []
    contents = odd[0].contents | {"studies": ["my study_2", "bad", "idle"], "left_out": {"a": "b"}}
    write_index(results, contents, {"bad", "idle"}, {"bad": [FAILURE]})
    files = {
        "index": results / "index.html",
        "report": shutil.copy(results / "my study_2/report.html", tmp_path / "alone.html"),
    }

    def visit(name, **device):
        page = browser.new_page(offline=True, **device)
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, troubles.append)
        page.on("request", lambda sent: sent.is_navigation_request() or troubles.append(sent.url))
        page.goto(files[name].as_uri())
        return page

    yield visit
    assert troubles == []


def dates(page):
    page.wait_for_selector("#chart .date")
    return page.locator("#chart .date").all_text_contents()


def test_the_report_opens_with_the_answer_and_ends_with_provenance(visit, odd):
    page, nowcast = visit("report"), odd[1].nowcasts[-1].sel(quarter="2012Q3")
    lead = page.locator("p").first.inner_text().replace("−", "-")
    plain = 100 * np.expm1(nowcast[["growth", "lower", "upper"]].to_array().values / 100)
    assert all(f"{abs(value):.2f}%" in lead for value in plain)
    headings = page.locator("h2").all_inner_texts()
    assert headings[:4] == ["The estimate", "Behind the briefing", "What moved", "The data"]
    assert headings[-1] == "Provenance"
    assert odd[1].warnings == page.locator("#warnings + ul li").all_inner_texts() != []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_briefing_fits_one_screen_and_one_printed_page(visit, tmp_path):
    page = visit("report", viewport={"width": 1366, "height": 768})
    box, titles = page.locator("#briefing").bounding_box(), page.locator("#briefing h3")
    assert box["y"] + box["height"] <= 768 and titles.count() == 8
    page.pdf(path=tmp_path / "printed.pdf", format="A4", margin={"top": "1cm", "bottom": "1cm"})
    first, second = (
        one.extract_text() for one in pypdf.PdfReader(tmp_path / "printed.pdf").pages[:2]
    )
    assert "How good has it been?" in first and second.startswith("The estimate")


def test_names_are_shown_as_text(visit):
    page = visit("report")
    assert set(NAMES) <= set(page.locator("td").all_inner_texts())
    assert page.locator("h1").inner_text() == page.title() == "= <i>GDP</i> #1 $_"
    assert dates(page) and page.locator("#chart .axis").inner_text().startswith(NAMES[0])
    assert page.locator("script").count() == 2


def test_hovering_shows_the_stored_values(visit, odd):
    page, estimate = visit("report"), odd[1].latest.estimate.isel(series=0)
    for view, variable in (("Level", "level"), ("Growth", "growth")):
        page.get_by_role("button", name=view).click()
        page.locator("#chart svg").hover()
        first, second = page.locator("#chart .tip").inner_text().replace("−", "-").splitlines()
        month, value = first.split(": ")
        shown = [float(figure) for figure in (value, *second.split(": ")[1].split(" to "))]
        stored = [
            estimate[variable + end].sel(time=month).item() for end in ("", "_lower", "_upper")
        ]
        assert shown == pytest.approx(stored, abs=0.00505)


def test_dragging_zooms_in_and_a_double_click_goes_back(visit):
    page = visit("report")
    before, svg = dates(page), page.locator("#chart svg")
    svg.drag_to(svg, source_position={"x": 300, "y": 99}, target_position={"x": 450, "y": 99})
    after = dates(page)
    assert before[0] < after[0] < after[-1] < before[-1]
    svg.dblclick()
    assert dates(page) == before
    page.get_by_role("button", name="All").click()
    assert dates(page)[0] == "2000" and page.locator("#chart .recession").count() == 2


def test_without_scripts_a_picture_takes_the_charts_place(visit):
    page = visit("report", java_script_enabled=False)
    assert page.locator("#answer img").is_visible() and not page.locator("#chart").is_visible()


@pytest.mark.parametrize("name", ["report", "index"])
def test_it_is_readable_on_a_phone(visit, name):
    page = visit(name, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    sizes = "[...document.querySelectorAll('p, td, text, figcaption')].map(getComputedStyle)"
    assert min(page.evaluate(sizes + ".map(style => parseFloat(style.fontSize))")) >= 12
    if name == "report":
        page.locator("#chart svg").tap()
        tip = page.locator("#chart .tip").bounding_box()
        assert 0 <= tip["x"] <= PHONE["viewport"]["width"] - tip["width"]


def test_the_index_links_the_studies_and_names_the_others(visit):
    page = visit("index")
    text = page.locator("body").inner_text()
    assert f"Failed: {FAILURE}" in text and "2 of the 3 studies" in text and "a needs b." in text
    assert page.locator(".studies circle").count() == 1 and "2012Q3" in text
    page.get_by_role("link", name="= <i>GDP</i> #1 $_").click()
    assert dates(page) and page.url.endswith("/my%20study_2/report.html")
