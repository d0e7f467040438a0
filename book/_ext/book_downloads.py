"""Sphinx extension: offer each chapter as an ``.ipynb`` that plain Jupyter can show and run."""

import re
from pathlib import Path
from typing import Any

import nbformat
from book_citations import citation_label
from sphinx.application import Sphinx

FOLDED = {"hide-input", "remove-input"}
DIRECTIVE = re.compile(r"(```|:::+)\{([\w-]+)\} *(.*)")
HEADINGS = {
    "admonition": "> **{}**\n>",
    "exercise": "### Exercise: {}\n",
    "solution-start": "**Solution.**\n",
    "solution-end": "",
}


def plain_markdown(myst: str) -> str:
    """Rewrite the few MyST constructs that the chapters use as ordinary Markdown."""
    lines: list[str] = []
    fence, prefix, in_options = "", "", False
    for line in myst.splitlines():
        if opening := DIRECTIVE.fullmatch(line):
            fence, name, title = opening.groups()
            if name not in HEADINGS:
                raise ValueError(f"the directive {name} has no plain form for the download")
            lines.append(HEADINGS[name].format(title))
            prefix, in_options = "> " if name == "admonition" else "", True
        elif fence and line == fence:
            fence = prefix = ""
            lines.append("")
        elif not (in_options and re.match(r":[\w-]+:", line)):
            in_options = False
            lines.append(prefix + line)
    text = re.sub(r"\{cite\}`([^`]+)`", _citation, "\n".join(lines))
    # The other pages are not beside a downloaded notebook.
    return re.sub(r"\[([^\[\]]+)\]\([\w./-]+\.md(#[\w-]+)?\)", r"\1", text).strip()


def _citation(match: re.Match[str]) -> str:
    return f"[{', '.join(citation_label(key.strip()) for key in match[1].split(','))}]"


def plain_notebook(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Return the executed notebook with plain Markdown, and its scaffolding folded."""
    credit = (
        "*A chapter of cfbook, an independent companion to a paper by Yan, Wang, Sakzad, Zhang, "
        "Huang and Ng. It needs the `cfbook` package. Numbers in square brackets are the paper's "
        "references.*"
    )
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            folded = FOLDED & set(cell.metadata.get("tags", []))
            metadata = {"jupyter": {"source_hidden": True}} if folded else {}
            cells.append(
                nbformat.v4.new_code_cell(cell.source, outputs=cell.outputs, metadata=metadata)
            )
        elif text := plain_markdown(cell.source):
            cells.append(nbformat.v4.new_markdown_cell(text))
    cells.append(nbformat.v4.new_markdown_cell(credit))
    return nbformat.v4.new_notebook(
        cells=cells, metadata={"kernelspec": notebook.metadata.kernelspec}
    )


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    if "kernelspec" not in app.env.metadata.get(page, {}):
        return
    executed = Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb"
    download = Path(app.outdir) / "_sources" / f"{page}.ipynb"
    download.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(plain_notebook(nbformat.read(executed, as_version=4)), download)
    context["ipynb_source"] = f"{page}.ipynb"  # the theme makes a button of it


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", offer_notebook, priority=400)
    return {"parallel_read_safe": True}
