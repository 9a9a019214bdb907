"""The built-in functions that are no rule: sums, products and changes of shape. Their docstrings are for users."""

from collections.abc import Callable, Sequence

from ... import algebra
from ...algebra import Check, Node, Size
from ..sizing import count
from ..values import Operand, Run, ShapeError, Value
from . import joining, operators, rearranging, reductions, scattering, selecting, statistics, whole_numbers
from .operators import entrywise, is_scalar, reshaped

Intrinsic = Callable[..., Value]


def _trace(run: Run, A: Operand) -> Node:
    """The sum of the diagonal of a square matrix."""
    return A.node if is_scalar(A) else algebra.trace(run.square(A))


def _dot(run: Run, x: Operand, y: Operand) -> Value:
    """The inner product of two vectors; with a matrix, the matrix product."""
    left, right = (Operand(operand.of_rank(0, 1, 2), operand.span) for operand in (x, y))
    return operators.binary(run, "*" if is_scalar(x) or is_scalar(y) else "@", left, right)


def _outer(run: Run, x: Operand, y: Operand) -> Node:
    """The matrix `x @ y.T` of two vectors."""
    return algebra.matmul(x.of_rank(1), algebra.transpose(y.of_rank(1)))


def _diag(run: Run, x: Operand) -> Node:
    """The diagonal matrix of a vector, or the diagonal of a matrix."""
    node = x.of_rank(1, 2)
    if node.rank == 1:
        return algebra.diag(node)
    run.sizing.infer(*node.shape)
    rows, columns = _leading(run, *node.shape)
    return algebra.diagpart(node if node.is_square else algebra.matmul(algebra.transpose(rows), node, columns))


def _leading(run: Run, m: Size, n: Size) -> list[Node]:
    """The selections of the first `min(m, n)` entries out of m, and out of n."""
    k = run.sizing.resolve(m.minimum(n))
    return [algebra.select(size, k, 0) for size in (m, n)]


def _tril(run: Run, A: Operand, k: Operand | None = None) -> Node:
    """A on and below diagonal k, and zero above."""
    return algebra.tri(A.of_rank(2), 1, 1, 0, 0 if k is None else k.integer)


def _triu(run: Run, A: Operand, k: Operand | None = None) -> Node:
    """A on and above diagonal k, and zero below."""
    return algebra.tri(A.of_rank(2), 0, 1, 1, 0 if k is None else k.integer)


def _sym(run: Run, A: Operand) -> Node:
    """The mean of A and its transpose."""
    return algebra.sym(run.square(A))


def _adj(run: Run, A: Operand) -> Node:
    """The adjugate, det(A) * inv(A). It exists at a singular matrix, where only its second derivative raises."""
    return algebra.adjugate(run.square(A))


def _lengths(run: Run, sizes: Sequence[Operand]) -> list[Size]:
    parts = sizes[0].parts if len(sizes) == 1 else sizes
    for part in parts:
        run.sizing.demand(part.size, f"the size `{part.span.text}` is negative")
    return [part.size for part in parts]


def _eye(run: Run, n: Operand, columns: Operand | None = None) -> Node:
    """The identity matrix."""
    m, k = _lengths(run, [n, columns or n])
    left, right = _leading(run, m, k)
    return left if m == k else algebra.matmul(left, algebra.transpose(right))


def _ones(run: Run, *sizes: Operand) -> Node:
    """An array of ones."""
    return algebra.ones(algebra.shape_of(*_lengths(run, sizes)))


def _zeros(run: Run, *sizes: Operand) -> Node:
    """An array of zeros."""
    return algebra.zeros(algebra.shape_of(*_lengths(run, sizes)))


def _linspace(
    run: Run, start: Operand, stop: Operand, num: Operand | None = None, endpoint: Operand | None = None
) -> Value:
    """num evenly spaced values from start to stop, 50 by default. With `endpoint=False`, stop is left out."""
    (n,) = [Size.of(50)] if num is None else _lengths(run, [num._replace(value=num.of_rank(0))])
    # One value has no gap to the next, and is the start.
    gaps = n + 1 - n.minimum(Size.of(2)) if endpoint is None or endpoint.integer else n
    shares = algebra.divide(algebra.real(algebra.arange(n)), algebra.size(run.sizing.resolve(gaps)))
    shares = reshaped(shares, [n, *[Size.of(1)] * max(start.node.rank, stop.node.rank)])
    return entrywise(run, _between, Operand(shares, start.span), start, stop)


def _between(share: Node, start: Node, stop: Node) -> Node:
    """In this form both ends are exact."""
    rest = algebra.written_sum(algebra.ONE, share, -1)
    return algebra.written_sum(algebra.mul(rest, start), algebra.mul(share, stop), 1)


def _reshape(run: Run, x: Operand, *sizes: Operand) -> Node:
    """The entries of x, row by row, in a new shape. One size may be -1."""
    parts = sizes[0].parts if len(sizes) == 1 else sizes
    entries, given = count(x.node.axes), [part for part in parts if part.size.constant != -1]
    rest = count(_lengths(run, given))
    axes = [_quotient(entries, rest) if part.size.constant == -1 else part.size for part in parts]
    if len(parts) - len(given) > 1 or not run.sizing.agree(entries, count(axes)):
        raise ShapeError("the new shape does not have the same number of entries", hint=f"{x}, with {entries}")
    return reshaped(x.array, axes)


def _quotient(entries: Size, divisor: Size) -> Size:
    """`entries / divisor`, if the divisor is one term that divides it exactly; else some size that is not that."""
    if len(divisor.terms) != 1:
        return Size.of(0)
    factors, coefficient = divisor.terms[0]
    quotient = Size.of(0)
    for monomial, c in entries.terms:
        remaining = list(monomial)
        for factor in factors:
            if factor in remaining:
                remaining.remove(factor)
        quotient += count(map(Size.of, remaining)) * (c // coefficient)
    return quotient


def _sqrt(run: Run, x: Operand) -> Value:
    """The square root of each entry."""
    return entrywise(run, operators.root, x)


def _kink(run: Run, s: Operand) -> Node:
    return algebra.kink(s.array)


def _recurrence(run: Run, A: Operand, C: Operand) -> Node:
    return algebra.recurrence(A.array, C.array)


def _definite(run: Run, w: Operand) -> Node:
    run.checks[Check("definite", (w.array,), w.span.text)] = None
    return w.array


def _norm1(run: Run, x: Operand) -> Node:
    return algebra.total(algebra.apply("abs", x.array))


def _norm2(run: Run, x: Operand) -> Node:
    return algebra.norm(x.array)


PUBLIC: dict[str, Intrinsic] = {
    "sum": reductions.total,
    "mean": reductions.mean,
    "var": statistics.var,
    "std": statistics.std,
    "cumsum": statistics.cumsum,
    "linear_scan": statistics.linear_scan,
    "log_softmax": reductions.log_softmax,
    "diff": rearranging.diff,
    "roll": rearranging.roll,
    "flip": rearranging.flip,
    "cross": rearranging.cross,
    "vec": rearranging.vec,
    "adj": _adj,
    "tr": _trace,
    "trace": _trace,
    "dot": _dot,
    "outer": _outer,
    "kron": operators.kron,
    "einsum": reductions.einsum,
    "diag": _diag,
    "tril": _tril,
    "triu": _triu,
    "sym": _sym,
    "permute": reductions.permute,
    "reshape": _reshape,
    "eye": _eye,
    "linspace": _linspace,
    "ones": _ones,
    "zeros": _zeros,
    "arange": whole_numbers.arange,
    "scatter": scattering.scatter,
    "coo": scattering.coo,
    "concat": joining.concat,
    "stack": joining.stack,
    "block": joining.block,
    "sqrt": _sqrt,
    "matrix_power": operators.matrix_power,
    "where": selecting.where,
    "clip": selecting.clip,
    "argmax": selecting.argmax,
    "argmin": selecting.argmin,
    "argsort": selecting.argsort,
    "sort": selecting.sort,
}
# These bring their arguments into the form that the rule of the same name takes.
ADAPTERS: dict[str, Intrinsic] = {
    "softmax": reductions.softmax,
    "logsumexp": reductions.logsumexp,
    "logcumsumexp": statistics.logcumsumexp,
    "cumprod": statistics.cumprod,
    "prod": statistics.prod,
    "maximum": selecting.maximum,
    "minimum": selecting.minimum,
    "max": selecting.largest,
    "min": selecting.least,
}
LIBRARY_ONLY: dict[str, Intrinsic] = {"kink": _kink, "recurrence": _recurrence, "definite": _definite}
MATLAB_ONLY: dict[str, Intrinsic] = {"norm1": _norm1, "norm2": _norm2}
