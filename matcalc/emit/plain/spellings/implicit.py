"""Outputs that an equation defines, and matrices that are assembled from their products with a basis."""

from math import prod
from typing import Any

from ....algebra import Size
from ....planning import Value
from ..expressions import Expr, Form, items, linalg, make, np, python
from ..translation import Translator, refusal, spells


@spells("_via")
def via(t: Translator, solver: Expr, args: tuple, ranks: tuple, shapes: tuple, name: str) -> tuple[Expr, ...]:
    """The solver gets copies, since it may overwrite them."""
    found = solver(*(x.copy() if rank else x for x, rank in zip(args, ranks)))
    t.noted(found, f"What the solver of {name} returns is taken on trust.")
    return items(found, len(shapes)) if len(shapes) > 1 else (found,)


@spells("_newton")
def newton(t: Translator, residual: Value, step: Value, start: Expr, name: str) -> Expr:
    raise refusal(f"{name} is solved by Newton's method with a line search, unless a `via` line names a solver")


@spells("_linear_operator")
def linear_operator(t: Translator, apply: Value, _: Value, columns: Any, rows: Any, *rest: Any) -> tuple:
    """The matrix itself, and its LU factors if it is square."""
    J = t.named(np.column_stack(make(Form.MAPPED, [t.function(apply), np.eye(columns)])), "jacobian")
    t.noted(J, f"It forms the Jacobian of {rest[-1]}, however large that is.")
    return J, t.named(linalg.lu_factor(J), "lu_jacobian") if columns is rows or columns == rows else None


@spells("_linear_solve")
def linear_solve(t: Translator, operator: tuple, b: Expr, transposed: bool = False) -> Expr:
    J, factors = operator
    if factors is None:
        return np.linalg.lstsq(J.T if transposed else J, b)[0]
    return linalg.lu_solve(factors, b, **({"trans": 1} if transposed else {}))


@spells("_assemble")
def assemble(
    t: Translator, product: Value, shape: tuple, shapes: tuple, arguments: tuple, batch: None, reverse: bool = False
) -> tuple[Expr, ...]:
    axes = product.params[0].shape
    if not axes:
        found = t.function(product, single=len(shapes) == 1)(1.0)
        return items(found, len(shapes)) if len(shapes) > 1 else (found,)
    basis = np.eye(t.size(prod(axes, start=Size.of(1))))
    basis = t.hinted(basis.reshape(-1, *shape) if len(axes) > 1 else basis, "basis")
    found = make(Form.MAPPED, [t.function(product, single=len(shapes) == 1), basis])
    parts = items(python.zip(make(Form.PREFIX, [found], "*")), len(shapes)) if len(shapes) > 1 else [found]
    blocks = []
    for part, own in zip(parts, shapes):
        t.hinted(part, "rows" if reverse else "columns")
        block = np.stack(part) if reverse else np.stack(part, axis=-1)
        blocks.append(block.reshape(*(shape + own if reverse else own + shape)) if len(axes) > 1 else block)
    return tuple(blocks)
