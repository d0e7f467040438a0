"""Have nbval run every MyST Markdown notebook of the book as a test."""

from unittest.mock import patch

import jupytext
from nbval.plugin import IPyNbFile


class MystNotebook(IPyNbFile):
    def collect(self):
        # nbval reads only .ipynb files, through this one function.
        with patch("nbval.plugin.nbformat.read", lambda *_, **__: read_page(self.path)):
            yield from super().collect()


def read_page(path):
    return jupytext.read(path, fmt="md:myst")


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and "kernelspec" in read_page(file_path).metadata:
        return MystNotebook.from_parent(parent, path=file_path)
    return None
