"""Sphinx extension: collect the executed checks into ``ledger.json``."""

import json
from dataclasses import asdict
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

from cfbook.checks import ledger


def gather_records(app: Sphinx, doctree: nodes.document) -> None:
    records: list[ledger.Record] = []
    for output in list(doctree.findall(nodes.raw)):
        for record in ledger.records_in(output.astext()):
            if all(record["id"] != earlier["id"] for earlier in records):
                cell = _cell_of(output)
                target = nodes.target(ids=[ledger.anchor(record["id"])])
                cell.parent.insert(cell.parent.index(cell), target)
            records.append(record)
    app.env.metadata[app.env.docname]["claims"] = records


def _cell_of(node: nodes.Element) -> nodes.Element:
    return node if node.get("nb_element") == "cell_code" else _cell_of(node.parent)


def entries(app: Sphinx) -> list[ledger.Entry]:
    """Return the ledger of the whole book."""
    return ledger.collect(
        (f"{page}.html", record)
        for page, metadata in sorted(app.env.metadata.items())
        for record in metadata.get("claims", [])
    )


def write_json(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        rows = json.dumps([asdict(entry) for entry in entries(app)], indent=1)
        (Path(app.outdir) / "ledger.json").write_text(rows, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", gather_records, priority=900)
    app.connect("build-finished", write_json)
    return {"parallel_read_safe": True}
