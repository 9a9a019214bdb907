"""Products and contractions."""

from typing import Any

from ..expressions import Expr, Form, binary, make, np, python
from ..translation import SPELLINGS, Translator, spells

SPELLINGS.update(
    _matmul=lambda t, A, B: A @ B,
    _matvec=lambda t, A, x: A @ x,
    _symmetric_product=lambda t, A, B: A @ B,
    _tri_matvec=lambda t, T, x, lower: T @ x,
    _tri_matmul=lambda t, T, B, lower, right=False: B @ T if right else T @ B,
    _gram=lambda t, X: X.T @ X,
    _weighted_gram=lambda t, X, w: (X.T * w) @ X,
    _outer=lambda t, x, y: np.outer(x, y),
    _symmetric_outer=lambda t, x: np.outer(x, x),
    _dot=lambda t, x, y: np.sum(_entrywise(x, y), axis=-1) if t.step.rank else x @ y,
    _inner=lambda t, A, B: np.sum(_entrywise(A, B)),
)


def _entrywise(A: Expr, B: Expr) -> Expr:
    return A**2 if A is B else A * B


@spells("_product_diagonal")
def product_diagonal(t: Translator, A: Expr, B: Expr) -> Expr:
    is_transposed = A.form is Form.ATTRIBUTE and A.detail == "T"
    return np.sum(_entrywise(A.T, B), axis=0) if is_transposed else np.sum(_entrywise(A, B.T), axis=1)


@spells("_reject", "_reject_vector")
def reject(t: Translator, Q: Expr, X: Expr, right: bool = False) -> Expr:
    rows, columns = t.step.args[0].shape
    if rows == columns:
        return np.zeros(t.shape(t.step.shape))
    # A square Q leaves exactly nothing, and later steps may magnify what rounding would leave.
    rest = X - X @ Q @ Q.T if right else X - Q @ (Q.T @ X)
    return rest if (rows - columns).constant else np.where(binary(t.size(rows), ">", t.size(columns)), rest, 0)


@spells("_einsum")
def einsum(t: Translator, subscripts: str, *operands: Any) -> Expr:
    given, output = subscripts.split("->")
    inputs = given.split(",")
    if len(inputs) == 1 and len(set(given)) == len(given) and "".join(c for c in given if c in output) == output:
        axes = tuple(axis for axis, index in enumerate(given) if index not in output)
        return np.sum(*operands, **({"axis": axes if len(axes) > 1 else axes[0]} if output else {}))
    if len(inputs) == 1 and set(given) == set(output):
        return np.einsum(subscripts, *operands).copy()
    summed = set(given) - {",", *output}
    is_costly = len(inputs) > 2 or (summed and all(set(own) != {*given} - {","} for own in inputs))
    return np.einsum(subscripts, *operands, **({"optimize": True} if is_costly else {}))


@spells("_recurrence")
def recurrence(t: Translator, A: Expr, C: Expr, reverse: bool = False) -> Expr:
    count = t.step.shape[0]
    order = python.range(1, t.size(count)) if reverse else python.range(t.size(count - 2), -1, -1)
    return t.hinted(make(Form.RECURRENCE, [A, C, order], "-" if reverse else "+"), "H")
