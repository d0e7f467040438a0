"""Sphinx extension: the ``ledger`` and ``corrections`` directives, filled from the checks."""

from collections import Counter
from collections.abc import Callable
from html import escape

from book_equations import equation_pages
from book_ledger import entries
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from cfbook.checks.ledger import EVIDENCE, VERDICTS, Entry, heading, label
from cfbook.page import inline_html

Link = Callable[[str], str]


class Pending(nodes.General, nodes.Element):
    """Stands for a listing until every page has been read."""


class Listing(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [Pending(listing=self.name)]


def ledger_html(rows: list[Entry], link: Link, equations: dict[str, str]) -> str:
    numbered = [row for row in rows if row.id.isdigit()]
    evidence = Counter(row.evidence for row in numbered)
    summary = (
        f"<p>The ledger has {len(rows)} entries, resting on {sum(row.checks for row in rows)} "
        f"checks. Of the paper's {len(numbered)} numbered equations, {evidence['none']} are "
        f"definitions. The evidence for the other {len(numbered) - evidence['none']} is symbolic "
        f"for {evidence['symbolic']}, numeric for {evidence['numeric']} and argued for "
        f'{evidence["argued"]}. The same rows are in <a href="{link("ledger.json")}">ledger.json'
        "</a>.</p>"
    )
    filters = "".join(
        f'<label>{name.capitalize()} <select name="{name}"><option value="">any</option>'
        + "".join(f"<option>{value}</option>" for value in values)
        + "</select></label>"
        for name, values in (("verdict", VERDICTS), ("evidence", EVIDENCE))
    )
    body = "".join(_ledger_row(row, link, equations) for row in rows)
    return (
        f'{summary}<form class="ledger-filters">{filters}<output aria-live="polite"></output>'
        '</form><div class="cf-table"><table class="table ledger"><thead><tr><th>Claim</th>'
        f"<th>Statement</th><th>Verdict</th><th>Evidence</th></tr></thead><tbody>{body}</tbody>"
        "</table></div>"
    )


def _ledger_row(row: Entry, link: Link, equations: dict[str, str]) -> str:
    name = escape(label(row.id) or "text")
    shown_at = f"{equations[row.id]}.html#eq-{row.id}" if row.id in equations else row.page
    statement = f'<a href="{link(row.page)}">{inline_html(row.statement)}</a>'
    if row.condition:
        statement += f"<br><small>Condition: {inline_html(row.condition)}</small>"
    verdict = row.verdict
    if row.correction:
        verdict = f'<a href="corrections.html#correction-{escape(row.id)}">{verdict}</a>'
    return (
        f'<tr data-verdict="{row.verdict}" data-evidence="{row.evidence}">'
        f'<td><a href="{link(shown_at)}">{name}</a></td><td>{statement}</td>'
        f'<td class="verdict-{row.verdict}">{verdict}</td><td>{row.evidence}</td></tr>'
    )


def corrections_html(rows: list[Entry], link: Link) -> str:
    slips = [(row.correction, row) for row in rows if row.correction]
    slips.sort(key=lambda slip: -slip[0]["severity"])
    cards = []
    for correction, row in slips:
        parts = {
            "As printed": [correction["printed"]],
            "Counterexample": row.counterexamples,
            "What holds": [correction["corrected"]],
            "Effect on the conclusions": [correction["consequence"]],
        }
        details = "".join(
            f"<dt>{name}</dt>" + "".join(f"<dd>{_sentence(text)}</dd>" for text in texts)
            for name, texts in parts.items()
        )
        cards.append(
            f'<div class="correction" id="correction-{escape(row.id)}">'
            f"<h2>{escape(heading(row.id))}{inline_html(row.statement.rstrip('.'))}</h2>"
            f'<p class="cf-caption">Weight {correction["severity"]} of 5. '
            f'<a href="{link(row.page)}">Go to the cell.</a></p><dl>{details}</dl></div>'
        )
    return f"<p>There are {len(cards)} corrections.</p>{''.join(cards)}"


def _sentence(text: str) -> str:
    return inline_html(text[:1].upper() + text[1:])


def fill_listings(app: Sphinx, doctree: nodes.document, page: str) -> None:
    def link(path: str) -> str:
        return escape("../" * page.count("/") + path)

    for pending in list(doctree.findall(Pending)):
        if pending["listing"] == "ledger":
            html = ledger_html(entries(app), link, equation_pages(app))
        else:
            html = corrections_html(entries(app), link)
        pending.replace_self(nodes.raw("", html, format="html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("ledger", Listing)
    app.add_directive("corrections", Listing)
    app.connect("doctree-resolved", fill_listings)
    # Sphinx cannot see the mathematics inside raw HTML, so load MathJax on every page.
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
