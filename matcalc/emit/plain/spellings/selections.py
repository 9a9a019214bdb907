"""Conditions and selections. A condition is a number only where arithmetic reads it."""

from typing import Any

from ..expressions import Expr, Form, binary, lift, make, np, python
from ..translation import SPELLINGS, Translator, spells


def _counted(flags: Expr) -> Expr:
    return np.float64(flags)


def _uncounted(x: Expr) -> Expr | None:
    """The booleans that a condition was made from."""
    if x.form is Form.SUBSCRIPT:
        inner = _uncounted(x.args[0])
        return inner and make(Form.SUBSCRIPT, [inner, *x.args[1:]])
    return x.args[1] if x.calls(np.float64) else None


def _flags(condition: Any) -> Expr:
    x = lift(condition)
    # A condition that is a cast is that of a mask.
    if x.form is Form.CALL and x.args[0].form is Form.ATTRIBUTE and x.args[0].detail == "astype":
        return x.args[0].args[0]
    return x.args[1] if x.calls(python.float) else _uncounted(x) or binary(x, "!=", 0)


def _compared(a: Any, symbol: str, b: Any) -> Expr:
    is_mirrored = lift(a).form is Form.LITERAL
    return _counted(binary(b, symbol.replace("<", ">"), a) if is_mirrored else binary(a, symbol, b))


@spells("_equal")
def equal(t: Translator, a: Any, b: Any) -> Expr:
    if lift(b) is lift(0) and (flags := _uncounted(lift(a))) is not None:
        return _counted(np.logical_not(flags))
    return _compared(a, "==", b)


SPELLINGS.update(
    _less=lambda t, a, b: _compared(a, "<", b),
    _less_equal=lambda t, a, b: _compared(a, "<=", b),
    _not_equal=lambda t, a, b: _compared(a, "!=", b),
    _logical_and=lambda t, a, b: _counted(_flags(a) & _flags(b)),
    _logical_or=lambda t, a, b: _counted(_flags(a) | _flags(b)),
    _truth=lambda t, x: _flags(x),
    _where=lambda t, c, a, b: np.where(_flags(c), *(x if isinstance(x, Expr) else float(x) for x in (a, b))),
    _choice=lambda t, c, a, b: np.where(_flags(c), a, b),
    _cleared=lambda t, x, c: np.where(_flags(c) | np.isfinite(x), x, 0),
)
