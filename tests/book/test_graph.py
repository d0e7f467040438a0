"""The drawing of what a claim rests on."""

import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from book_graph import graph_html

from cfbook.checks.ledger import Entry


def random_graph(seed):
    """Draw 20 claims with names of many lengths, each used by one or two earlier ones."""
    rng = np.random.default_rng(seed)
    ids = [f"claim-{'x' * rng.integers(15)}{n}" for n in range(20)]
    uses = {id: [] for id in ids}
    for n in range(1, len(ids)):
        for user in set(rng.integers(n, size=2)):
            uses[ids[user]].append(ids[n])
    rows = {
        id: Entry(id, "holds", "symbolic", "", "", None, None, [], 1, uses=tuple(uses[id]))
        for id in ids
    }
    return ElementTree.fromstring(re.search("<svg.*</svg>", graph_html(ids[0], rows, str))[0])


def corners(path):
    """Yield a path's end points and control points; the path stays within their hull."""
    x = 0.0
    for command, text in re.findall("([MVC])([^MVC]+)", path):
        numbers = [float(number) for number in text.split()]
        if command == "V":
            yield x, numbers[0]
        else:
            yield from zip(numbers[::2], numbers[1::2], strict=True)
            x = numbers[-2]


def overlap(one, other):
    return all(a[0] < b[1] and b[0] < a[1] for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_no_box_hides_an_arrow_or_another_box(seed):
    svg = random_graph(seed)
    sizes = [[float(r.get(key)) for key in ("x", "y", "width", "height")] for r in svg.iter("rect")]
    boxes = [((x, x + width), (y, y + height)) for x, y, width, height in sizes]
    assert len(boxes) == 20
    assert not any(overlap(*pair) for pair in combinations(boxes, 2))
    arrows = svg.findall("path")
    assert len(arrows) >= 19
    for arrow in arrows:
        for start, end in pairwise(corners(arrow.get("d"))):
            span = [sorted(pair) for pair in zip(start, end, strict=True)]
            assert not any(overlap(span, box) for box in boxes)
