"""`norm`, with NumPy's orders and axes."""

from collections.abc import Callable
from functools import partial

from ... import algebra
from ...algebra import Node
from ...errors import MatcalcError
from ..values import Operand, Run, Value
from . import operators, reductions, selecting

_ORDERS = 'a vector has the orders from 1 to inf, and a matrix has 1, 2, inf, "fro" and "nuc"'


def norm(
    run: Run,
    x: Operand,
    ord: Operand | None,
    axis: Operand | None,
    keepdims: Operand | None,
    of_spectrum: Callable[[str, Operand], Value],
) -> Value:
    """`of_spectrum` applies the library's def of that name to a matrix or a stack."""
    kept, reduced = reductions.split_axes(x.array, axis)
    given = None if ord is None else ord.value
    order = given.number if isinstance(given, Node) else given
    if given is None or (order == "fro" and len(reduced) == 2) or (order == 2 and len(reduced) < 2):
        if kept:
            squares = Operand(algebra.power(x.array, 2), x.span)
            return operators.root(reductions.total(run, squares, axis, keepdims=keepdims))
        return reductions.with_dims(algebra.norm(x.array), x.array, kept, keepdims)
    if order in (2, "nuc") and len(reduced) == 2:
        matrices = Operand(algebra.rearranged(x.array, kept + reduced), x.span)
        found = Operand(of_spectrum("_spectral_norm" if order == 2 else "_nuclear_norm", matrices), x.span)
        return reductions.with_dims(found.node, x.array, kept, keepdims)
    if given is algebra.INFINITY and len(reduced) < 2:
        return selecting.largest(run, Operand(algebra.apply("abs", x.array), x.span), axis=axis, keepdims=keepdims)
    if (order == 1 or given is algebra.INFINITY) and len(reduced) == 2:
        pair = axis.parts if axis and axis.value else [Operand(algebra.number(i), x.span) for i in (0, 1)]
        magnitudes, yes = Operand(algebra.apply("abs", x.array), x.span), Operand(algebra.ONE, x.span)
        sums = Operand(reductions.total(run, magnitudes, pair[order != 1], keepdims=yes), x.span)
        return selecting.largest(run, sums, axis=axis, keepdims=keepdims)
    if len(reduced) < 2 and isinstance(given, Node) and _is_order(p := algebra.real(given)):
        return reductions.reduced_by(partial(_along_rows, p), x, axis, keepdims)
    raise MatcalcError("this norm is not available", hint=f"{x}; {_ORDERS}; `sum(abs(A))` adds all entries")


def _is_order(p: Node) -> bool:
    return p.is_scalar and p is not algebra.neg(algebra.INFINITY) and (p.number is None or p.number >= 1)


def _along_rows(p: Node, x: Node) -> Node:
    powers = operators.power(algebra.apply("abs", x), p)
    total = algebra.total(powers) if x.rank < 2 else algebra.matmul(powers, algebra.ones((x.shape[1], algebra.UNIT)))
    return operators.power(total, algebra.power(p, -1))
