"""The cells of a table: which are numbers, which are words, and what each is called."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from cfbook.files.request import Doubt, Request
from cfbook.model.arrays import InputError

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
# Meant as a value, so never to be skipped as a label: "n/a", "-95 dB", "[1e-9", "1.234,5".
_FAILED_VALUE = re.compile(
    r"\W*(n/?a|nan|null|none|#(div/0|value|ref|name|num)|true|false)?\W*"
    r"|=.*"
    r"|[^\w#]*([+-]\d|\d+[.,]\d|\d+e[+-]\d|\d+\s*(dbm?|\W*)$|inf\b).*",
    re.IGNORECASE,
)
_MISSING = re.compile(r"[+-]?nan|#?n/?a|<na>|null|none|[-–—]*", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "∞": "inf", "\u200b": "", "\u200e": ""})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SWAP_MARKS = str.maketrans(",.", ".,")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,7}):([A-Z]{1,3})([1-9]\d{0,7})")

Cell = float | str  # "" when empty


class Row(NamedTuple):
    """A line of text or a row of a sheet, with its number counting from 1."""

    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """Return a cell; those past the end are empty."""
        return self.cells[column] if column < len(self.cells) else ""


def parse_cell(text: str, decimal: str) -> Cell:
    """Return the number that ``text`` spells with this decimal mark, or else the trimmed text."""
    text = text.strip()
    plain = text if text.isascii() else text.translate(_TYPOGRAPHY).translate(_FULL_WIDTH)
    if decimal == "comma":
        plain = plain.translate(_SWAP_MARKS)
    return float(plain.lower().replace("d", "e")) if _NUMBER.fullmatch(plain) else text


def is_number(cell: Cell) -> bool:
    """Whether the cell was read as a number."""
    return isinstance(cell, float)


def is_word(cell: Cell) -> bool:
    """Whether the cell is text that cannot have been meant as a value."""
    return isinstance(cell, str) and not _FAILED_VALUE.fullmatch(cell[:80])


def is_whole(cell: Cell) -> bool:
    """Whether the cell is 0, 1, 2, …"""
    return isinstance(cell, float) and cell >= 0 and cell.is_integer()


def counts(*lines: Sequence[Cell]) -> bool:
    """Whether each line reads 0, 1, 2, … or 1, 2, 3, …"""
    return all(
        list(line) in (list(range(len(line))), list(range(1, len(line) + 1))) for line in lines
    )


def same_series(one: Cell, other: Cell) -> bool:
    """Whether two labels differ only in their numbers, like AP1 and AP2."""
    stems = {re.sub(r"\d+", "0", str(cell)) for cell in (one, other)}
    return is_word(one) and is_word(other) and one != other and len(stems) == 1


def value(row: Row, column: int, request: Request) -> float:
    """Return a cell's number, or NaN if it may be missing; or else say what is wrong with it."""
    if isinstance(cell := row.at(column), float):
        return cell
    is_missing = _MISSING.fullmatch(cell) and request.shape is None
    if is_missing and request.missing:
        return math.nan
    problem = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
    place = f"cell {address(row.number, column)} (row {row.number}, column {column + 1})"
    if is_missing:
        advice = "Correct it, or give --missing no-path if it means no path"
        if not any(map(is_number, row.cells)):
            advice += ". If this row is only a divider or gives units, delete it instead"
        raise Doubt(f"{place} {problem}. {advice}", missing=["no-path"])
    raise misplaced(f"{place} {problem}. Correct it", request)


def misplaced(problem: str, request: Request) -> Doubt:
    """Return a doubt that the matrix's range would settle."""
    advice = f"To say where the matrix lies, give its range, as in {request.prefix}cells B2:M41"
    return Doubt(f"{problem}. {advice}", cells=[])


def may_group_thousands(text: str) -> bool:
    """Whether ``text`` is like 1,234, which is one number in English and another in German."""
    return bool(_THOUSANDS.fullmatch(text.strip()))


def address(row: int, column: int) -> str:
    """Return a spreadsheet's name for a cell, given its row from 1 and its column from 0."""
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def parse_range(text: str) -> tuple[range, range]:
    """Return the row numbers, and the columns from 0, of a range such as B2:M41."""
    if match := _RANGE.fullmatch(text.upper().replace("$", "").strip()):
        left, right = (
            sum(26**place * (ord(letter) - 64) for place, letter in enumerate(letters[::-1]))
            for letters in (match[1], match[3])
        )
        rows, columns = range(int(match[2]), int(match[4]) + 1), range(left - 1, right)
        if rows and columns:
            return rows, columns
    raise InputError(f"a range of cells runs from top left to bottom right, as B2:M41: {text!r}")
