"""Sphinx extension: never show outputs that older code or data produced.

The notebook cache looks only at a page's own cells. Naming the cache after everything else
that the cells depend on makes any change there run them all again.
"""

import hashlib
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

INPUTS = ("cfbook/**/*.py", "book/data/**/*", "requirements.txt")


def fingerprint(root: Path) -> str:
    """Return a digest of the package, the stored results and the pinned libraries."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in INPUTS for path in root.glob(pattern) if path.is_file()):
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


def choose_cache(app: Sphinx, config: Config) -> None:
    cache = Path(app.outdir).parent / ".jupyter_cache" / fingerprint(Path(app.srcdir))
    for outdated in set(cache.parent.glob("*")) - {cache}:
        shutil.rmtree(outdated, ignore_errors=True)
    cache.mkdir(parents=True, exist_ok=True)
    config.nb_execution_cache_path = str(cache)


def reread_every_page(app: Sphinx, env: Any, *_: set[str]) -> list[str]:
    """The ledger and the equation links depend on all pages, so none is ever up to date."""
    return sorted(env.found_docs)


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """The book starts no kernels, and thebe's scripts raise an error in the console."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes.get('body', '')}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", choose_cache)
    app.connect("env-get-outdated", reread_every_page)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}
