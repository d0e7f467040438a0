"""Sphinx extension: cite each reference by the number that it has in the paper."""

from collections.abc import Iterable

from pybtex.database import Entry
from pybtex.plugin import register_plugin
from pybtex.style.formatting.plain import Style
from pybtex.style.labels import BaseLabelStyle
from pybtex.style.sorting import BaseSortingStyle
from sphinx.application import Sphinx


def citation_label(key: str) -> str:
    """Return "24" for the key ``ref24``, and "Paper" for the paper itself."""
    return "Paper" if key == "yan" else key.removeprefix("ref")


class PaperLabels(BaseLabelStyle):
    def format_labels(self, entries: Iterable[Entry]) -> list[str]:
        return [citation_label(entry.key) for entry in entries]


class PaperOrder(BaseSortingStyle):
    def sorting_key(self, entry: Entry) -> int:
        label = citation_label(entry.key)
        return int(label) if label.isdigit() else 0


class PaperStyle(Style):
    default_label_style = PaperLabels
    default_sorting_style = PaperOrder


def setup(app: Sphinx) -> dict[str, bool]:
    register_plugin("pybtex.style.formatting", "paper", PaperStyle)
    return {"parallel_read_safe": True}
