"""Sphinx extension: the ``notation`` directive lists one section of the declared symbols."""

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from cfbook.checks import Board
from cfbook.checks.latex import Printer
from cfbook.checks.notation import Letter, sections
from cfbook.checks.syntax import expression

INDICES = {"M": "m", "K": "kj"}


def typical(name: str, letter: Letter) -> str:
    """Return the symbol as a formula would write it, such as ``theta[m, k]``."""
    axes, unused = letter.axes.split(), {axis: iter(names) for axis, names in INDICES.items()}
    if len(axes) > 2:  # one vector for each pair
        axes = axes[:2]
    elif name == "kappa":
        axes = axes[:1]
    indices = [next(unused[axis]) for axis in axes if axis in unused]
    whole = letter.bold == letter.latex
    return f"{name}[{', '.join(indices)}]" if indices and not whole else name


def table_lines(heading: str) -> list[str]:
    printer = Printer(Board().letters)
    letters = sections()[heading]
    rows = [["Symbol", "Meaning", "In a formula", "In the package"], ["---"] * 4]
    for name, letter in letters.items():
        text = typical(name, letter)
        unit = f". In {letter.unit}" if letter.unit else ""
        facts = "" if letter.assume == "real" else f", {letter.assume}"
        code = f"`{letter.code}`" if letter.code else ""
        symbol = printer.text(expression(text)).strip()
        rows.append([f"${symbol}$", f"{letter.meaning}{unit}", f"`{text}`{facts}", code])
    columns = 4 if any(letter.code for letter in letters.values()) else 3
    return [f"| {' | '.join(row[:columns])} |" for row in rows]


class Notation(SphinxDirective):
    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        holder = nodes.container(classes=["notation"])
        self.state.nested_parse(StringList(table_lines(self.arguments[0])), 0, holder)
        return [holder]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("notation", Notation)
    return {"parallel_read_safe": True}
