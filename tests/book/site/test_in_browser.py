"""Visit every page in Chromium, as a reader would."""

from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import pytest
from browser import SITE, chromium, find_chromium, open_page, page_names, unfold_solutions

pytestmark = pytest.mark.skipif(not find_chromium(), reason="no Chromium on PATH")

PHONE = {"width": 390, "height": 800}
FROM_DISK = f"{SITE.as_uri()}/"

MATH_FAULTS = r"""() => {
    const article = document.querySelector('article');
    const faults = [...article.querySelectorAll('mjx-merror, mjx-mtext[style*="red"]')];
    const untypeset = [...article.querySelectorAll('.math')]
        .filter(math => !math.querySelector('mjx-container'));
    return [...faults, ...untypeset].map(element => element.textContent);
}"""

# Too wide is acceptable only inside a box that scrolls.
CLIPPED = """() => {
    const scrolls = element => element.tagName !== 'ARTICLE' && (
        ['auto', 'scroll'].includes(getComputedStyle(element).overflowX)
        || scrolls(element.parentElement));
    const parts = 'mjx-math, table, img, pre, p, code, input, .check-text';
    return [...document.querySelector('article').querySelectorAll(parts)]
        .filter(element => element.checkVisibility())
        .filter(element => element.getBoundingClientRect().right > innerWidth + 1)
        .filter(element => !scrolls(element))
        .map(element => element.parentElement.textContent.slice(0, 80));
}"""

# Code may scroll, but a reader would not know that a table has more columns.
WIDE_TABLES = """() => [...document.querySelectorAll('article table')]
    .filter(table => table.parentElement.scrollWidth > table.parentElement.clientWidth + 1)
    .map(table => table.rows[0].textContent)"""

CUT_FORMULAS = """() => [...document.querySelectorAll('article mjx-math')]
    .filter(math => math.checkVisibility())
    .filter(math => [math.closest('mjx-container'), math.closest('.math')].some(box =>
        box && getComputedStyle(box).overflowX !== 'visible'
        && math.getBoundingClientRect().right > box.getBoundingClientRect().right + 2))
    .map(math => math.parentElement.textContent)"""

DEAD_SLIDERS = """() => [...document.querySelectorAll('article input[type=range]')]
    .filter(slider => {
        const frames = [slider.min, slider.max].map(value => {
            slider.value = value;
            slider.dispatchEvent(new Event('input', {bubbles: true}));
            const images = [...slider.closest('figure').querySelectorAll('img')];
            return images.filter(image => image.checkVisibility()).map(image => image.src);
        });
        return frames.some(shown => shown.length !== 1) || frames[0][0] === frames[1][0];
    }).map(slider => slider.parentElement.textContent)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open pages, and fail afterwards on any error or any request that leaves the site."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    problems = []

    def open_(address, site=FROM_DISK):
        def refuse(route):
            problems.append(f"outside request: {route.request.url}")
            route.abort()

        page = context.new_page()
        page.route(lambda url: not url.startswith(site), refuse)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        open_page(page, site + address)
        return page

    yield open_
    context.close()
    assert problems == []


@cache
def text_of(path):
    return path.read_text(encoding="utf-8")


def is_dead(link):
    address = urlsplit(link)
    if address.scheme != "file":
        return False
    path = Path(url2pathname(address.path))
    if not path.is_file() or not path.is_relative_to(SITE):
        return True
    return bool(address.fragment) and f'id="{unquote(address.fragment)}"' not in text_of(path)


@pytest.mark.parametrize("name", page_names())
def test_page(visit, name):
    page = visit(f"{name}.html")
    unfold_solutions(page)
    # The sidebars slide away when the window narrows; measure where they end up.
    page.add_style_tag(content="* { transition: none !important; }")
    assert page.evaluate(MATH_FAULTS) == []
    links = page.evaluate("[...new Set([...document.links].map(link => link.href))]")
    assert list(filter(is_dead, links)) == []
    assert page.evaluate(DEAD_SLIDERS) == []
    assert page.locator('article img:not([alt]), article img[alt=""]').count() == 0
    assert page.locator("article img:not(figure:has(figcaption) img)").count() == 0
    for size in (page.viewport_size, PHONE):
        page.set_viewport_size(size)
        page.evaluate("fitToPage()")
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        assert page.evaluate(CLIPPED) == []
        assert page.evaluate(WIDE_TABLES) == []
        assert page.evaluate(CUT_FORMULAS) == []


def test_a_wide_table_names_each_value_on_a_phone_and_recovers(visit):
    page = visit("book/reference/performance.html")
    row = page.locator("table", has_text="Set-up").locator("tr").last
    values = row.inner_text().split()
    page.set_viewport_size(PHONE)
    page.wait_for_selector("table.stacked")
    assert row.locator("td").nth(1).inner_text().split() == ["Mbit/J", values[1]]
    page.set_viewport_size({"width": 1280, "height": 900})
    page.wait_for_selector("table.stacked", state="detached")
    assert row.inner_text().split() == values


def test_a_name_links_to_the_package_unless_the_page_defines_it(visit):
    chapter = visit("book/4-sca-relaxation/algorithm.html")
    assert "build_p3" in chapter.locator("a.source-link").all_text_contents()
    lab = visit("book/labs/sca-relaxation.html")
    students = {"solve", "solve(point, xi)", "solve_p3", "rate_ceiling"}
    assert students <= set(lab.locator("article code").all_text_contents())
    assert students.isdisjoint(lab.locator("a.source-link").all_text_contents())


def test_a_formula_fits_a_phone_when_its_solution_is_opened(visit):
    page = visit("book/appendices/a-lemma-1.html")
    page.add_style_tag(content="* { transition: none !important; }")
    page.set_viewport_size(PHONE)
    page.locator(".solution .admonition-title button").first.click()
    assert page.evaluate(CUT_FORMULAS) == []


def test_a_table_of_sentences_becomes_cards_on_a_phone(visit):
    page = visit("book/7-conclusions/conclusions.html")
    assert page.locator("table.stacked").count() == 0
    page.set_viewport_size(PHONE)
    page.locator("table.stacked", has_text="You want").wait_for()


def test_a_card_titled_by_a_number_says_what_it_counts(visit):
    page = visit("book/beyond/packet-errors.html")
    page.set_viewport_size(PHONE)
    title = page.locator("table.stacked", has_text="Saddlepoint").locator("td").first
    assert "".join(title.inner_text().split()) == "User0"


@pytest.mark.parametrize(
    ("query", "anchor"), [("9", "9"), ("(30)", "30"), ("eq. 14c", "14c"), ("Equation 90", "90")]
)
def test_searching_for_a_number_finds_the_equation(visit, query, anchor):
    first = visit(f"search.html?q={quote(query)}").locator("ul.search a").first
    link = first.evaluate("link => link.href")
    assert link.endswith(f"#eq-{anchor}")
    assert not is_dead(link)


@pytest.mark.parametrize(
    ("query", "page"),
    [("Algorithm 1", "4-sca-relaxation/algorithm"), ("lemma2", "c-lipschitz"), ("P4", "smoothing")],
)
def test_searching_for_a_named_result_finds_it_first(visit, query, page):
    link = (
        visit(f"search.html?q={quote(query)}").locator("ul.search a").first.evaluate("a => a.href")
    )
    assert f"{page}.html#" in link
    assert not is_dead(link)


def test_the_sidebar_shows_the_current_page(visit):
    box = visit("book/reference/files.html").locator(".bd-sidebar-primary a.current").bounding_box()
    assert 0 < box["y"] < 900


def test_the_ledger_can_be_filtered(visit):
    page = visit("book/reference/ledger.html")
    page.select_option("select[name=verdict]", "corrected")
    page.select_option("select[name=evidence]", "symbolic")
    for column, value in ((3, "corrected"), (4, "symbolic")):
        cells = page.locator(f"table.ledger tr:visible td:nth-child({column})")
        assert set(cells.all_inner_texts()) == {value}


def test_the_dark_theme_keeps_checks_readable(visit):
    page = visit("book/appendices/a-lemma-1.html")
    brightness = """selector => {
        const colour = getComputedStyle(document.querySelector(selector)).color;
        return Math.min(...colour.match(/\\d+/g).slice(0, 3));
    }"""
    assert page.evaluate(brightness, ".check-text") < 100
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    assert page.evaluate(brightness, ".check-text") > 150


def test_the_site_works_from_a_sub_path(visit):
    handler = partial(SimpleHTTPRequestHandler, directory=SITE.parents[1])
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            site = f"http://127.0.0.1:{server.server_port}/_build/html/"
            page = visit("search.html?q=Dinkelbach", site)
            link = page.locator("ul.search a").first.evaluate("link => link.href")
            assert link.startswith(site)
            # In a new tab: leaving this one would abort its fetches of the results' summaries.
            page = visit(link.removeprefix(site), site)
            page.wait_for_selector("article mjx-container")
            assert page.url.startswith(f"{site}book/")
            for tab in page.context.pages:  # or what they still fetch fails once the server stops
                tab.close()
        finally:
            server.shutdown()
