"""Sphinx extension: link each function, class or file that a page names to its source.

``sphinx.ext.viewcode`` writes the source pages, but only for what the reference documents.
"""

import ast
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

from book_equations import is_inside
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

import cfbook

PACKAGE = Path(cfbook.__file__).parent
MAP_PAGE = "book/reference/code"
NAME = re.compile(r"([A-Za-z_][\w./]*)(\(.*\))?")

Place = tuple[str, str]  # a module, and a name in it or ""


@cache
def modules() -> dict[str, tuple[str, dict[str, tuple[str, int, int]]]]:
    """Return each module's text, and the lines of its functions and classes."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        code = path.read_text(encoding="utf-8")
        found[name.removesuffix(".__init__")] = (
            code,
            {
                node.name: ("def", node.lineno, node.end_lineno or node.lineno)
                for node in ast.parse(code).body
                if isinstance(node, ast.FunctionDef | ast.ClassDef)
                and not node.name.startswith("_")
            },
        )
    return found


@cache
def places() -> dict[str, Place]:
    """Return every spelling that can mean only one thing in the package."""
    meanings: dict[str, set[Place]] = defaultdict(set)
    files = {module.rpartition(".")[2] for module in modules()}
    for module, (_, tags) in modules().items():
        parts = module.split(".")
        meanings[module].add((module, ""))
        for start in range(len(parts)):
            meanings["/".join(parts[start:]) + ".py"].add((module, ""))
        for name in tags:
            # A plain word, such as `search` or `table`, is more often a value than a function.
            if name not in files and (not name.isalpha() or name.istitle()):
                meanings[name].add((module, name))
            for start in range(len(parts)):
                for end in range(start + 1, len(parts) + 1):
                    meanings[".".join([*parts[start:end], name])].add((module, name))
    unique = {spelling: found.pop() for spelling, found in meanings.items() if len(found) == 1}
    for name in cfbook.__all__:
        home = getattr(getattr(cfbook, name), "__module__", "")
        if name in modules().get(home, ("", {}))[1]:
            unique |= dict.fromkeys([name, f"cfbook.{name}"], (home, name))
    return unique


def place_of(text: str) -> Place | None:
    """Return where a piece of inline code is defined. A method leads to its class."""
    if not (name := NAME.fullmatch(text)):
        return None
    owner = name[1].rpartition(".")[0]
    return places().get(name[1]) or (places().get(owner) if not owner.islower() else None)


def own_names(doctree: nodes.document) -> set[str]:
    """Return the functions that a page's cells define, and their arguments."""
    cells = (
        block.astext()
        for block in doctree.findall(nodes.literal_block)
        if "cell_input" in block.parent["classes"]
    )
    signatures = " ".join(re.findall(r"^def (\w+\([^)=]*)", "\n".join(cells), re.MULTILINE))
    return set(re.findall(r"\w+", signatures))


def link_names(app: Sphinx, doctree: nodes.document, page: str) -> None:
    listed = vars(app.env).setdefault("_viewcode_modules", {})
    own = own_names(doctree)
    for literal in list(doctree.findall(nodes.literal)):
        text = literal.astext()
        place = None if text.partition("(")[0] in own else place_of(text)
        if place is None or is_inside(literal, (nodes.reference, nodes.title)):
            continue
        module, name = place
        code, tags = modules()[module]
        if not listed.get(module):
            listed[module] = code, tags, {}, module
        if name:
            listed[module][2].setdefault(name, MAP_PAGE)
        target = f"_modules/{module.replace('.', '/')}"
        link = make_refnode(app.builder, page, target, name, literal.deepcopy())
        link["classes"].append("source-link")
        literal.replace_self(link)


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.viewcode")
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
