"""The site in headless Chromium, from files, with the pages' own scripts turned off."""

import os
import shutil

import pytest

from matcalc.language import library

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

WIDTHS = {"desktop": 1280, "phone": 360}

# A box that scrolls by itself may hold something wider. Nothing else may leave the page, or be cut off.
FAULTS = """() => {
    document.querySelectorAll("details").forEach(fold => fold.open = true);
    const root = document.documentElement, box = e => e.getBoundingClientRect();
    const middle = e => box(e).top + box(e).height / 2;
    const failing = (selector, fault, fails) =>
        [...document.querySelectorAll(selector)].filter(fails).map(e => `${fault}: ${e.textContent.slice(0, 60)}`);
    return [
        ...failing("html", "wider than the window", e => e.scrollWidth > root.clientWidth),
        ...failing("figure, td, th, .stage", "overflows", e => e.scrollWidth > e.clientWidth + 1),
        ...failing("math", "not typeset", e => !(e instanceof MathMLElement && box(e).width && box(e).height)),
        ...failing("msup", "not raised", e => middle(e.children[1]) >= middle(e.children[0])),
        ...failing("mfrac", "not stacked", e => middle(e.children[0]) >= middle(e.children[1])),
        ...failing("math, main p", "raw LaTeX", e => /[\\\\$]/.test(e.textContent)),
        ...failing("img", "not drawn", e => !e.naturalWidth),
    ];
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        # Chromium cannot use its sandbox as root.
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), chromium_sandbox=os.geteuid() != 0)


@pytest.fixture
def page(browser):
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        yield context.new_page()


def longest_of_each_topic(site):
    """The primitives share one template, and a browser takes about a second for each."""
    by_length = sorted(site.glob("rules/*.html"), key=lambda path: path.stat().st_size)
    return {library().topic(path.stem): path for path in by_length}.values()


def test_pages_are_typeset_and_fit(site, page):
    failed = []
    page.on("requestfailed", lambda request: failed.append(request.url))
    for path in [*site.glob("*.html"), *site.glob("lessons/*.html"), *longest_of_each_topic(site)]:
        page.goto(path.as_uri())
        assert page.locator("math").count(), path.name
        for device, width in WIDTHS.items():
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(FAULTS) == [], (path.name, device)
    assert failed == []


def test_the_layout_check_notices_faults(page):
    page.set_content('<main><p style="width: 9000px">$x$</p><math></math></main>')
    faults = {fault.partition(":")[0] for fault in page.evaluate(FAULTS)}
    assert faults == {"wider than the window", "not typeset", "raw LaTeX"}


@pytest.mark.parametrize("device", WIDTHS)
def test_a_reader_finds_the_way(site, page, device):
    page.set_viewport_size({"width": WIDTHS[device], "height": 800})
    page.goto((site / "index.html").as_uri())
    page.click(".lessons a")
    page.click("nav a[href='#exercises']")
    playwright.expect(page.locator("#exercises")).to_be_in_viewport()

    answer = page.locator(".answer").first
    playwright.expect(answer).to_be_hidden()
    page.click("summary:text('Answer')")
    playwright.expect(answer).to_be_visible()

    page.click("a[rel=next]")
    playwright.expect(page.locator("h1")).to_contain_text("Forward and reverse mode")
    page.click("text=All rules")
    page.click("a[href='#spectra']")
    playwright.expect(page.locator("#spectra .topic")).to_be_in_viewport()
    page.click("a:has-text('eigh(A)')")
    playwright.expect(page.locator("h1")).to_have_text("eigh(A)")
