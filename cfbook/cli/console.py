"""Exit codes, and keeping results and messages on their own streams."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from enum import IntEnum


class Exit(IntEnum):
    """The command's exit codes. The last two are what a shell gives for these signals."""

    FEASIBLE = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def tell(message: str) -> None:
    """Write one line on standard error."""
    print(f"cfbook: {printable(message)}", file=sys.stderr)


def printable(text: str) -> str:
    """Return ``text`` without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Divert standard output, including that of solvers written in C, so JSON stays valid."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)
