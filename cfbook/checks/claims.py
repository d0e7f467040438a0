"""State a claim under the paper's number, check it, and show the reader the outcome."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from html import escape
from itertools import combinations, zip_longest
from typing import Any, Literal

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.assumptions import check_assumptions

from cfbook.checks import proofs
from cfbook.checks.failures import CheckFailed, NotProved, twins_in
from cfbook.checks.formulas import Formula
from cfbook.checks.ledger import RECORD_ATTRIBUTE, heading
from cfbook.page import inline_html, publish_html

_BADGES = {
    "symbolic": "✓ proved",
    "one-size": "✓ exact at one size",
    "doubtful": "? shows nothing",
    "numeric": "✓ checked numerically",
    "counterexample": "✗ counterexample",
    "argued": "argued in the text",
    "definition": "definition",
    "rejected": "✗ rightly rejected",
}
_silenced = ContextVar("silenced", default=False)


@dataclass(frozen=True, kw_only=True)
class Correction:
    """What the corrections page says of a slip. Each text may hold ``$math$``.

    Attributes:
        printed: the form in the text we worked from.
        corrected: a form that holds.
        consequence: what it does at the paper's own settings, as measured.
        severity: from 1, a misprint, to 5, something that overturns a conclusion.
    """

    printed: str
    corrected: str
    consequence: str
    severity: Literal[1, 2, 3, 4, 5]


class Check:
    """Checks that show their outcome but stay out of the ledger, as in exercises.

    Each method raises :class:`CheckFailed` unless its statement is established. The symbolic
    ones take sympy expressions or matrices, and hold for all values that the symbols'
    assumptions allow and at which the expression is defined. ``what`` is the line that the
    reader sees, and may hold ``$math$``.

    Args:
        scope: the size at which the checks work, such as ``"2 APs and 3 users"``, unless they
            hold for every size.
    """

    _id = ""

    def __init__(self, *, scope: str = "all") -> None:
        self._scope = scope

    def zero(self, expression: Any, what: str) -> None:
        """Prove that the expression is identically zero."""
        entries = self._exact_entries(expression, what)
        for entry in entries:
            if not proofs.proves_zero(entry):
                raise NotProved(self._heading() + what, entry, "0", lambda value: value == 0)
        self._report_proof(entries, what)

    def equal(self, left: Any, right: Any, what: str) -> None:
        """Prove that two expressions are identical."""
        # Subtracting floats first could round a real difference away.
        for side in (left, right):
            self._exact_entries(side, what)
        self.zero(left - right, what)

    def positive(self, expression: Any, what: str) -> None:
        """Prove that the expression is > 0."""
        self._prove_sign(expression, what, strictly=True)

    def nonnegative(self, expression: Any, what: str) -> None:
        """Prove that the expression is ≥ 0."""
        self._prove_sign(expression, what, strictly=False)

    def negative(self, expression: Any, what: str) -> None:
        """Prove that the expression is < 0."""
        self._prove_sign(expression, what, strictly=True, sign=-1)

    def nonpositive(self, expression: Any, what: str) -> None:
        """Prove that the expression is ≤ 0."""
        self._prove_sign(expression, what, strictly=False, sign=-1)

    def positive_semidefinite(self, matrix: Any, what: str) -> None:
        """Prove that a matrix is symmetric and that no principal minor is negative.

        This is the test of convexity for a Hessian; the signs of its entries are not.
        """
        matrix = sp.Matrix(matrix)
        entries = self._exact_entries(matrix, what)
        symmetric = matrix.is_square and all(map(proofs.proves_zero, matrix - matrix.T))
        self._require(symmetric, what, "this matrix is not symmetric:", matrix)
        for size in range(1, matrix.rows + 1):
            for rows in map(list, combinations(range(matrix.rows), size)):
                self._require_sign(matrix[rows, rows].det("berkowitz"), what, False, 1)
        self._report_proof(entries, what)

    def close(
        self,
        actual: ArrayLike,
        expected: ArrayLike,
        what: str,
        *,
        rtol: float = 1e-9,
        atol: ArrayLike = 0.0,
    ) -> None:
        """Check numerically that each entry is within ``atol + rtol * abs(expected)``."""
        actual, expected, atol, _ = self._finite(what, actual, expected, atol, rtol)
        error = np.abs(actual - expected)
        within = (error <= atol + rtol * np.abs(expected)).all()
        self._require(within, what, "the values differ by up to", f"{error.max():.3g}")
        self._report("numeric", what)

    def at_most(
        self, smaller: ArrayLike, larger: ArrayLike, what: str, *, atol: float = 0.0
    ) -> None:
        """Check numerically that smaller ≤ larger + atol, entry by entry."""
        smaller, larger, _ = self._finite(what, smaller, larger, atol)
        excess = (smaller - larger).max()
        self._require(np.isrealobj(excess), what, "complex numbers have no order:", excess)
        self._require(excess <= atol, what, "the bound is exceeded by up to", f"{excess:.3g}")
        self._report("numeric", what)

    def counterexample(
        self, statement: Any, what: str, *, at: Mapping[Any, Any] | None = None
    ) -> None:
        """Show that a statement is false.

        ``statement`` is a sympy relation that ``at`` must decide, or a comparison of numbers
        given as ``(left, "<=", right)`` or with ``">="``. Both sides must be finite and real.
        """
        if isinstance(statement, tuple):
            left, operator, right = statement
            statement = sp.Rel(sp.sympify(left), sp.sympify(right), operator, evaluate=False)
        if not isinstance(statement, sp.Rel):
            raise TypeError("a counterexample needs a sympy relation or (left, operator, right)")
        for symbol, value in (at or {}).items():
            allowed = not isinstance(symbol, sp.Symbol) or _may_equal(symbol, value)
            self._require(allowed, what, f"the assumptions on {symbol} rule out", value)
        rounded = sp.Tuple(statement, *(at or {}).values()).has(sp.Float)
        # In floats, terms that should cancel would leave a rounding error of either sign.
        exact = {name: _exact(sp.sympify(value)) for name, value in (at or {}).items()}
        left, right = (_exact(side).subs(exact).doit() for side in statement.args)
        decided = all(side.is_number and side.evalf().is_real for side in (left, right))
        self._require(decided, what, "the sides are not both real numbers", (left, right))
        margin = abs((left - right).evalf(30))
        is_false = statement.func(left, right) == sp.false
        terms = [term for side in statement.args for term in sp.Add.make_args(side)]
        scale = sum(abs(term.subs(exact).doit().evalf()) for term in terms)
        # A lone number compared with 0 has lost the terms that it came from.
        lone = 0 in statement.args and not statement.free_symbols
        rounding = rounded and margin <= 1e-12 * (max(scale, 1) if lone else scale)
        self._require(is_false and not rounding, what, "the statement holds here", (left, right))
        relation = {"==": "=", "<=": "≤", ">=": "≥", "!=": "≠"}.get(statement.rel_op)
        values = f"{float(left):.6g} {relation or statement.rel_op} {float(right):.6g}"
        values = re.sub(r"(?<!e)-", "−", values)
        self._report("counterexample", f"{what.rstrip('.')} (it would need {values})")

    def _prove_sign(self, expression: Any, what: str, *, strictly: bool, sign: int = 1) -> None:
        entries = self._exact_entries(expression, what)
        for entry in entries:
            self._require_sign(entry, what, strictly, sign)
        if isinstance(expression, sp.MatrixBase) and min(expression.shape) > 1:
            what = f"{what.rstrip('.')} (entry by entry, which says nothing of definiteness)"
        self._report_proof(entries, what)

    def _require_sign(self, entry: sp.Expr, what: str, strictly: bool, sign: int) -> None:
        if not proofs.proves_positive(sign * entry, strictly=strictly):
            should = {1: ("≥ 0", "> 0"), -1: ("≤ 0", "< 0")}[sign][strictly]
            holds = sp.Gt if strictly else sp.Ge
            raise NotProved(self._heading() + what, entry, should, lambda v: holds(sign * v, 0))

    def _report_proof(self, entries: list[sp.Expr], what: str) -> None:
        if all(entry == 0 for entry in entries) and (twins := twins_in(_callers_values())):
            _show(
                "doubtful", self._heading(), f"{what.rstrip('.')}. It was 0 already.{twins}", None
            )
        else:
            self._report("symbolic", what)

    def _exact_entries(self, expression: Any, what: str) -> list[sp.Expr]:
        if isinstance(expression, Formula):
            raise TypeError("this is a whole formula: give the check its `.slack`")
        many = isinstance(expression, sp.MatrixBase | list | tuple)
        entries = [sp.sympify(item, strict=True) for item in (expression if many else [expression])]
        self._require(bool(entries), what, "there is nothing to check in", expression)
        for entry in entries:
            exact = isinstance(entry, sp.Expr) and not entry.has(sp.Float, sp.nan, sp.zoo)
            self._require(exact, what, "a proof needs an exact, defined expression, not", entry)
            self._require(not proofs.divides_by_zero(entry), what, "a denominator is 0 in", entry)
        return entries

    def _finite(self, what: str, *values: ArrayLike) -> list[np.ndarray]:
        arrays = [np.asarray(value) for value in values]
        arrays = [a if a.dtype.kind == "c" else a.astype(float) for a in arrays]
        for array in arrays:
            usable = array.size > 0 and bool(np.isfinite(array).all())
            self._require(usable, what, "a comparison needs finite numbers, not", array)
        shapes = [array.shape for array in arrays]
        lengths = zip_longest(*(shape[::-1] for shape in shapes), fillvalue=1)
        fit = all(len(set(axis) - {1}) < 2 for axis in lengths)
        self._require(fit, what, "the shapes do not match:", shapes[:2])
        return arrays

    def _require(self, holds: Any, what: str, problem: str, detail: Any) -> None:
        if not holds:
            raise CheckFailed(f"{self._heading()}{what}: {problem} {str(detail)[:300]}")

    def _heading(self) -> str:
        return heading(self._id)

    def _report(self, kind: str, what: str) -> None:
        record = self._record_of(kind, what)
        if kind == "symbolic" and self._scope != "all":
            kind, what = "one-size", f"{what.rstrip('.')} ({self._scope})"
        _show(kind, self._heading(), what, record)

    def _record_of(self, kind: str, what: str) -> dict[str, Any] | None:
        return None


class Claim(Check):
    """A statement of the paper, or of this book, whose checks go into the ledger.

    Args:
        id: the equation's number, or a name such as ``"lemma-1"`` or ``"strong-duality"``.
        statement: what is claimed, in a line.
        condition: what the claim needs beyond the text's own hypotheses, if anything.
        correction: the repair, if it fails as printed. It then needs a counterexample too.
        rests_on: the evidence for the statement itself, when only side steps are symbolic.
            Without it, one argued step makes the claim argued.
        uses: the ids of the claims whose truth it needs. Its evidence is no stronger than theirs.
        scope: the size or the cases for which it is shown, unless that is all of them.
    """

    def __init__(
        self,
        id: str | int,
        statement: str,
        *,
        condition: str | None = None,
        correction: Correction | None = None,
        rests_on: Literal["numeric", "argued"] | None = None,
        uses: Iterable[str | int] = (),
        scope: str = "all",
    ) -> None:
        super().__init__(scope=scope)
        self._id = str(id)
        self._record = {
            "id": str(id),
            "statement": statement,
            "condition": condition,
            "correction": asdict(correction) if correction else None,
            "rests_on": rests_on,
            "uses": list(map(str, uses)),
            "scope": scope,
        }

    def argued(self, what: str) -> None:
        """Record a step that only the prose supports."""
        self._report("argued", what)

    def _record_of(self, kind: str, what: str) -> dict[str, Any]:
        return {**self._record, "kind": kind, "what": what}


def definition(id: str | int, statement: str) -> Check:
    """File an equation that only names something; return a check for tying it to the package."""
    Claim(id, statement)._report("definition", statement)
    check = Check()
    check._id = str(id)
    return check


@contextmanager
def rejected(what: str) -> Iterator[None]:
    """Require that a check inside the block fails. Nothing inside reaches the ledger."""
    token = _silenced.set(True)
    try:
        yield
    except CheckFailed:
        pass
    else:
        raise CheckFailed(f"{what}: every check passed, but one should have failed")
    finally:
        _silenced.reset(token)
    _show("rejected", "", what, None)


def _callers_values() -> list[Any]:
    """Return the variables that the calling code names; all, if one of those is already 0."""
    frame = inspect.currentframe()
    while frame and frame.f_globals["__name__"] == __name__:
        frame = frame.f_back
    if frame is None:
        return []
    known = frame.f_locals
    named = [known.get(name) for name in frame.f_code.co_names + frame.f_code.co_varnames]
    return list(known.values()) if any(value is sp.S.Zero for value in named) else named


def _exact(value: Any) -> Any:
    return value.xreplace({number: sp.Rational(number) for number in value.atoms(sp.Float)})


def _may_equal(symbol: sp.Symbol, value: Any) -> bool:
    return check_assumptions(sp.sympify(value), **symbol.assumptions0) is not False


def _show(kind: str, name: str, what: str, record: dict[str, Any] | None) -> None:
    if _silenced.get():
        return
    data = f' {RECORD_ATTRIBUTE}="{escape(json.dumps(record))}"' if record else ""
    lead = f"<b>{escape(name.strip())}</b> " if name else ""
    publish_html(
        f'<div class="check check-{kind}"{data}><span class="check-badge">{_BADGES[kind]}</span> '
        f'<span class="check-text">{lead}{inline_html(what)}</span></div>',
        f"{_BADGES[kind]}: {name}{what}",
    )
