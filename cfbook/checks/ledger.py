"""Turn the records that executed cells leave in their output into one entry per claim."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from html import unescape
from typing import Any

RECORD_ATTRIBUTE = "data-claim"
NAMED_RESULTS = (
    *("lemma-1", "lemma-2", "theorem-1", "theorem-2"),
    *("proposition-1", "algorithm-1", "algorithm-2"),
)
PAPER_IDS = (*map(str, range(1, 91)), *NAMED_RESULTS)
VERDICTS = ("holds", "conditional", "corrected", "definition")
EVIDENCE = ("symbolic", "numeric", "argued", "none")

Record = dict[str, Any]


class LedgerError(ValueError):
    """The records of a claim contradict each other, or do not support its verdict."""


@dataclass(frozen=True)
class Entry:
    """One row of the ledger."""

    id: str
    verdict: str
    evidence: str
    page: str
    statement: str
    condition: str | None
    correction: dict[str, Any] | None
    counterexamples: list[str]
    checks: int


def label(id: str) -> str:
    """Return "(9)" for "9" and "Lemma 1" for "lemma-1". Other claims show no label."""
    if id[:1].isdigit():
        return f"({id})"
    return id.replace("-", " ").capitalize() if id in NAMED_RESULTS else ""


def heading(id: str) -> str:
    """Return the label as it goes before a line of text: "(9) " or "Lemma 1: "."""
    return label(id) + (": " if id in NAMED_RESULTS else " " if label(id) else "")


def anchor(id: str) -> str:
    """Return the anchor of the cell that first checks a claim."""
    return f"check-{id}"


def records_in(html: str) -> list[Record]:
    """Return the records embedded in a cell's HTML output."""
    found = re.findall(rf'<div class="check [^"]*" {RECORD_ATTRIBUTE}="([^"]*)"', html)
    return [json.loads(unescape(text)) for text in found]


def collect(records: Iterable[tuple[str, Record]]) -> list[Entry]:
    """Return the ledger, in the paper's order, from pairs of a page's path and a record."""
    by_claim: dict[str, list[tuple[str, Record]]] = {}
    for page, record in records:
        by_claim.setdefault(record["id"], []).append((page, record))
    order = {id: place for place, id in enumerate(PAPER_IDS)}
    ids = sorted(by_claim, key=lambda id: (order.get(id, len(order)), id))
    return [_entry(id, by_claim[id]) for id in ids]


def _entry(id: str, found: list[tuple[str, Record]]) -> Entry:
    page, first = found[0]
    stated = ("statement", "condition", "correction", "rests_on")
    if any(where != page or record[key] != first[key] for where, record in found for key in stated):
        pages = ", ".join(sorted({where for where, _ in found}))
        raise LedgerError(f"claim {id} is stated more than once, in {pages}")
    kinds = {record["kind"] for _, record in found}
    if kinds == {"definition"}:
        verdict, evidence = "definition", "none"
    else:
        verdict, evidence = _verdict(id, first, kinds), _evidence(id, first, kinds)
    return Entry(
        id=id,
        verdict=verdict,
        evidence=evidence,
        page=f"{page}#{anchor(id)}",
        statement=first["statement"],
        condition=first["condition"],
        correction=first["correction"],
        counterexamples=[r["what"] for _, r in found if r["kind"] == "counterexample"],
        checks=sum(r["kind"] not in ("definition", "argued") for _, r in found),
    )


def _verdict(id: str, claim: Record, kinds: set[str]) -> str:
    if "definition" in kinds:
        raise LedgerError(f"claim {id} is filed both as a definition and as a claim")
    if claim["correction"]:
        if "counterexample" not in kinds:
            raise LedgerError(f"claim {id} is corrected, but no cell gives a counterexample")
        return "corrected"
    if claim["condition"]:
        return "conditional"
    if "counterexample" in kinds:
        raise LedgerError(f"claim {id} has a counterexample, but no correction or condition")
    return "holds"


def _evidence(id: str, claim: Record, kinds: set[str]) -> str:
    for evidence in [claim["rests_on"]] if claim["rests_on"] else EVIDENCE:
        if evidence in kinds:
            return evidence
    raise LedgerError(f"claim {id} has no {claim['rests_on'] or 'supporting'} check")
