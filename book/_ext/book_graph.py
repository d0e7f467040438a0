"""Draw the claims that one claim rests on, as inline SVG that follows the page's theme."""

from collections.abc import Callable
from functools import cache
from html import escape
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from cfbook.checks.ledger import Entry, label
from cfbook.page import inline_html

WIDTH, ROW_HEIGHT, BOX_HEIGHT, GAP = 440, 66, 30, 22

# A claim and a row: its box, or the lane in which its arrows cross a row above the box.
Place = tuple[str, int]


def name_of(id: str) -> str:
    """Return "(9)", "Lemma 1", or the id of a claim that the paper does not number."""
    return label(id) or id


def graph_html(top: str, rows: dict[str, Entry], link: Callable[[str], str]) -> str:
    @cache
    def below(id: str) -> frozenset[str]:
        used = [other for other in rows[id].uses if other in rows]
        return frozenset(used).union(*map(below, used))

    @cache
    def depth(id: str) -> int:
        return max((depth(other) + 1 for other in ids if id in below(other)), default=0)

    ids = [id for id in rows if id == top or id in below(top)]
    # An arrow that two others imply is left out.
    arrows = [
        (used, id)
        for id in ids
        for used in ids
        if used in below(id) and not any(used in below(other) for other in below(id))
    ]
    widths = {(id, depth(id)): 20.0 + 7 * len(name_of(id)) for id in ids}
    boxes = list(widths)
    routes = [
        [(used, row) for row in range(depth(used), depth(id), -1)] + [(id, depth(id))]
        for used, id in arrows
    ]
    widths = {place: 0.0 for route in routes for place in route} | widths
    x = _arranged(widths, routes)
    left = min(x[place] - widths[place] / 2 for place in x)
    right = max(x[place] + widths[place] / 2 for place in x)
    width = max(WIDTH, right - left + 4)
    height = max(map(depth, ids)) * ROW_HEIGHT + BOX_HEIGHT + 4
    shapes = [_arrow(route, x, widths[route[-1]]) for route in routes]
    shapes += [_box(rows[id], x[id, row], row, widths[id, row], link) for id, row in boxes]
    legend = "".join(
        f'<li><a href="{link(rows[id].page)}">{escape(name_of(id))}</a>. '
        f"{inline_html(rows[id].statement.rstrip('.'))}: "
        f'<span class="evidence-{rows[id].evidence}">{_evidence(rows[id])}</span>.</li>'
        for id, _ in sorted(boxes, key=lambda box: (box[1], x[box]))
    )
    return (
        f'<figure class="cf-figure cf-graph"><svg viewBox="{(left + right - width) / 2:.0f} -2 '
        f'{width:.0f} {height}" aria-hidden="true">'
        '<marker id="cf-arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" '
        'markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>'
        f"{''.join(shapes)}</svg><figcaption>What {escape(name_of(top))} rests on. If a claim "
        f"falls, so does every one that its arrows lead to.<ul>{legend}</ul></figcaption></figure>"
    )


def _arranged(widths: dict[Place, float], routes: list[list[Place]]) -> dict[Place, float]:
    """Return each place's x: near those that it is joined to, and clear of the rest of its row."""
    steps = sorted({step for route in routes for step in pairwise(route)})
    count = 1 + max(row for _, row in widths)
    x = dict.fromkeys(widths, 0.0)

    def settle(row: int, towards: set[int]) -> None:
        wanted = {}
        for place in (place for place in widths if place[1] == row):
            joined = [end for step in steps if place in step for end in step if end[1] in towards]
            wanted[place] = np.mean([x[end] for end in joined or [place]])
        order = sorted(wanted, key=lambda place: (wanted[place], x[place]))
        room = np.array([widths[place] + GAP for place in order])
        packed = room.cumsum() - room / 2
        # A shift that never falls from left to right cannot make two places overlap.
        shift = isotonic_regression([wanted[place] for place in order] - packed).x
        x.update(zip(order, packed + shift, strict=True))

    for _ in range(4):
        for row in range(count):
            settle(row, {row - 1})
        for row in reversed(range(count)):
            settle(row, {row + 1})
    for row in [*range(count)] * 4:
        settle(row, {row - 1, row + 1})
    return x


def _evidence(row: Entry) -> str:
    return "definition" if row.evidence == "none" else row.evidence


def _arrow(route: list[Place], x: dict[Place, float], target_width: float) -> str:
    """Draw an arrow that runs straight up its lanes, and bends only between two rows."""
    ends = [x[place] for place in route]
    # Arrows into one box land apart, each on its own side.
    ends[-1] += np.clip((ends[-2] - ends[-1]) / 4, 6 - target_width / 2, target_width / 2 - 6)
    path = f"M{ends[0]:.0f} {route[0][1] * ROW_HEIGHT}"
    for (x0, x1), (_, row) in zip(pairwise(ends), route[1:], strict=True):
        y0, y1 = (row + 1) * ROW_HEIGHT, row * ROW_HEIGHT + BOX_HEIGHT
        path += f"V{y0}C{x0:.0f} {y0 - 18} {x1:.0f} {y1 + 24} {x1:.0f} {y1 + 6}V{y1}"
    return f'<path class="arrow" d="{path}"/>'


def _box(entry: Entry, x: float, row: int, width: float, link: Callable[[str], str]) -> str:
    top = row * ROW_HEIGHT
    return (
        f'<a href="{link(entry.page)}" class="evidence-{entry.evidence}" tabindex="-1">'
        f'<rect x="{x - width / 2:.0f}" y="{top}" width="{width:.0f}" height="{BOX_HEIGHT}" '
        f'rx="6"/><text x="{x:.0f}" y="{top + BOX_HEIGHT // 2}">{escape(name_of(entry.id))}'
        "</text></a>"
    )
