"""Have nbval run every MyST Markdown notebook of the book as a test."""

from functools import partial
from tempfile import TemporaryDirectory
from unittest.mock import patch

import jupytext
from nbval.kernel import RunningKernel
from nbval.plugin import IPyNbFile


class MystNotebook(IPyNbFile):
    def collect(self):
        # nbval reads only .ipynb files, through this one function.
        with patch("nbval.plugin.nbformat.read", lambda *_, **__: read_page(self.path)):
            return list(super().collect())

    def setup(self):
        # In an empty folder, which is where a downloaded notebook has to work.
        folder = TemporaryDirectory()
        self.addfinalizer(folder.cleanup)
        with patch("nbval.plugin.RunningKernel", partial(kernel_in, folder.name)):
            super().setup()


def kernel_in(folder, name, cwd, **options):
    return RunningKernel(name, cwd=folder, **options)


def read_page(path):
    return jupytext.read(path, fmt="md:myst")


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and "kernelspec" in read_page(file_path).metadata:
        return MystNotebook.from_parent(parent, path=file_path)
    return None
