"""Print the built site as one PDF, ``_build/cfbook.pdf``, with a bookmark for each page."""

import io
import sys
from html import escape

from browser import SITE, chromium, find_chromium, open_page, page_names, unfold_solutions
from playwright.sync_api import Page
from pypdf import PdfWriter

from cfbook.atomic import write_atomically

# A4 less its margins, in CSS pixels at the scale below.
SCALE = 0.82
TEXT_WIDTH = 800

# A link to another page would point into the folder in which the site was built.
DROP_LOCAL_LINKS = """document.querySelectorAll('a[href]').forEach(link => {
    if (link.protocol === 'file:' && link.pathname !== location.pathname)
        link.removeAttribute('href');
})"""


def print_page(page: Page, name: str) -> tuple[str, bytes]:
    """Return the title and the PDF of one page, with its solutions unfolded."""
    open_page(page, (SITE / f"{name}.html").as_uri())
    unfold_solutions(page)
    page.evaluate(DROP_LOCAL_LINKS)
    page.evaluate("fitToPage()")
    title = page.title().rpartition(" — ")[0]
    return title, page.pdf(
        format="A4",
        scale=SCALE,
        print_background=True,
        margin={"top": "16mm", "bottom": "18mm", "left": "18mm", "right": "18mm"},
        display_header_footer=True,
        header_template="<span></span>",
        footer_template='<div style="width: 100%; font-size: 8px; text-align: center">'
        f'{escape(title)} · <span class="pageNumber"></span></div>',
    )


def main() -> None:
    if find_chromium() is None:
        sys.exit("Printing needs Chromium or Chrome on PATH.")
    if not SITE.is_dir():
        sys.exit("There is no site to print: run `make book` first.")
    book = PdfWriter()
    with chromium() as browser:
        page = browser.new_page(viewport={"width": TEXT_WIDTH, "height": 1100})
        page.emulate_media(media="print")
        for name in page_names():
            title, printed = print_page(page, name)
            book.append(io.BytesIO(printed), outline_item=title)
    book.compress_identical_objects()
    whole = io.BytesIO()
    book.write(whole)
    target = SITE.parent / "cfbook.pdf"
    write_atomically(target, whole.getvalue())
    print(f"Wrote {len(book.pages)} pages to {target}")


if __name__ == "__main__":
    main()
