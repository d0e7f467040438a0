"""Decide identities and signs by exact algebra. Whatever stays undecided is not proved."""

import sympy as sp
from sympy.core.assumptions import check_assumptions

_NEGLIGIBLE = 1e-15


def proves_zero(expression: sp.Expr) -> bool:
    """Return whether the expression reduces to 0, for all values that its symbols allow.

    ``Expr.equals`` is avoided on purpose: it may settle a question by sampling.
    """
    if _cancels(expression):
        return True
    sample = _size_at_one_point(expression)
    if sample is not None and sample > _NEGLIGIBLE:
        return False
    return sp.simplify(expression) == 0 or sp.simplify(_factor_inside(expression)) == 0


def proves_positive(expression: sp.Expr, *, strictly: bool) -> bool:
    """Return whether the expression is > 0 (or ≥ 0), wherever it is defined.

    The certificate is a factorisation in which the sign of every factor is evident.
    """
    if _sign(expression, strictly) == 1:
        return True
    factored = sp.factor(sp.together(_factor_inside(expression)))
    return _sign(factored, strictly) == 1 or (not strictly and proves_zero(expression))


def divides_by_zero(expression: sp.Expr) -> bool:
    """Return whether some denominator is zero in disguise, which makes any claim vacuous."""
    for base in {power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative}:
        sample = _size_at_one_point(base)
        if _cancels(base) if sample is None else sample <= _NEGLIGIBLE and proves_zero(base):
            return True
    return False


def _cancels(expression: sp.Expr) -> bool:
    return expression == 0 or sp.expand(sp.together(expression).as_numer_denom()[0]) == 0


def _sign(expression: sp.Expr, strictly: bool) -> int | None:
    for form in (expression, sp.expand(expression)) if expression.is_Add else (expression,):
        if form.is_positive if strictly else form.is_nonnegative:
            return 1
        if form.is_negative if strictly else form.is_nonpositive:
            return -1
    if expression.is_Mul:
        signs = [_sign(factor, strictly) for factor in expression.args]
        return None if None in signs else (-1) ** signs.count(-1)
    if expression.is_Pow and expression.exp.is_Rational:
        base, exponent = expression.args
        if exponent.is_even and base.is_real and not strictly:
            return 1
        sign = _sign(base, strictly)
        if sign == -1:
            return (-1) ** abs(int(exponent)) if exponent.is_Integer else None
        return sign
    return _sign_without_roots(expression)


def _sign_without_roots(expression: sp.Expr) -> int | None:
    """Return the sign of a polynomial in one variable, if Sturm's theorem finds it no root."""
    if len(expression.free_symbols) != 1:
        return None
    (x,) = expression.free_symbols
    polynomial = expression.as_poly(x)
    if not x.is_real or polynomial is None or polynomial.domain not in (sp.ZZ, sp.QQ):
        return None
    if polynomial.is_zero:
        return None
    roots = polynomial.count_roots(0 if x.is_nonnegative else None)
    return None if roots else int(sp.sign(polynomial.eval(0)))


def _factor_inside(expression: sp.Expr) -> sp.Expr:
    """Factor under roots and logarithms, so that equal ones are written alike."""
    rooted = expression.replace(
        lambda part: part.is_Pow and not part.exp.is_Integer,
        lambda part: sp.factor(part.base) ** part.exp,
    )
    return rooted.replace(sp.log, lambda argument: sp.expand_log(sp.log(sp.factor(argument))))


def _size_at_one_point(expression: sp.Expr) -> sp.Expr | None:
    """Return |expression| at one point, if that is cheap. It may refute, but never proves."""
    symbols = sorted(expression.free_symbols, key=str)
    sample = {
        symbol: sp.Integer(2 + i) if symbol.is_integer else sp.Rational(7 + 3 * i, 11 + 2 * i)
        for i, symbol in enumerate(symbols)
    }
    plain = all(s.is_Symbol and check_assumptions(sample[s], **s.assumptions0) for s in symbols)
    if not plain or expression.has(sp.Sum, sp.Integral, sp.Derivative, sp.Limit, sp.Order):
        return None
    value = expression.xreplace(sample).evalf(40)
    return abs(value) if value.is_Number and value.is_finite else None
