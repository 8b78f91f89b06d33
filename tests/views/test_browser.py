"""The report in headless Chromium."""

from urllib.parse import unquote

import pytest

from samplercheck.cli.scaffold import write_suite
from samplercheck.views.files import write_report
from samplercheck.workflows.record import record_of
from tests.editing import append, check
from tests.needs import package, program

NAMES = ["<script>", "$x_", "'\"></div><img src=x onerror=alert(1)>"]


@pytest.fixture(scope="module")
def report(tmp_path_factory, seed):
    """Of two cases. The second has awkward names, and disagrees."""
    results = []
    for name in ("regression_mh", "known_sd"):
        write_suite(folder := tmp_path_factory.mktemp(name), "blocks", "exact", name)
        if name == "known_sd":
            given = f"return dict.fromkeys({NAMES}, state['mu'])  # </pre><script>alert(1)</script>"
            append(folder / "reference/known_sd.py", f"def generate(state, data, rng): {given}")
            given = f"return dict.fromkeys({NAMES}, rng.normal(5, 0.5, draws))"
            append(folder / "exact/known_sd.py", f"def sample(data, rng, draws): {given}")
        results.append(check(folder, seed, plots=True, tolerance=0.3))
    return write_report(record_of("run", "samplercheck run", seed, results), folder / "run", 1)


@pytest.fixture(scope="module")
def browser():
    package("playwright")
    from playwright.sync_api import sync_playwright

    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, report):
    """Every test also requires that there be no error, no dialog and no request."""
    page, troubles = browser.new_context(offline=True).new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, troubles.append)
    page.on("request", lambda r: r.url == report.as_uri() or troubles.append(r.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert troubles == []


def test_every_plot_is_drawn(page):
    pictures = page.eval_on_selector_all("img", "all => all.map(i => [i.alt, i.naturalWidth])")
    assert all(width > 0 for _, width in pictures)
    kinds = {title.partition(":")[0] for title, _ in pictures}
    assert kinds >= {"Standardised differences", "Histogram", "ECDF difference", "Trace", "Fit"}
    assert kinds >= {"Running mean", "Autocorrelation", "Ranks"}
    assert "could not be drawn" not in page.content()


def test_the_worst_case_comes_first_and_the_grid_leads_to_each(page):
    assert "disagree" in page.inner_text("h1")
    assert page.locator("nav a").all_inner_texts() == ["known_sd", "regression_mh"]
    page.click("nav >> text=regression_mh")
    page.wait_for_function(
        "() => document.querySelector('#case-2').getBoundingClientRect().top < 99"
    )
    assert page.url.endswith("#case-2")


def test_names_show_as_typed_in_tables_and_plots(page):
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    assert page.locator("script").count() == 1
    for name, label in (("<script>", "&lt;script&gt;"), ("$x_", "$x_")):
        image = page.get_by_alt_text(f"Histogram: {name}").first.get_attribute("src")
        assert f">{label}</text>" in unquote(image)


def test_the_chain_view_steps_plays_pauses_and_resets(page):
    view = page.locator("#case-2 .moves")
    status, blank = view.locator("output"), view.locator("canvas").evaluate("c => c.toDataURL()")
    view.get_by_text("Step").click()
    assert status.inner_text().startswith("Draw 2 of 400")
    view.get_by_text("Play").click()
    status.filter(has_text="Draw 2 of").wait_for(state="detached")
    view.get_by_text("Pause").click()
    paused = status.inner_text()
    page.wait_for_timeout(200)
    assert status.inner_text() == paused
    assert view.locator("canvas").evaluate("c => c.toDataURL()") != blank
    view.get_by_text("Reset").click()
    assert status.inner_text().startswith("Draw 1 of")


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
