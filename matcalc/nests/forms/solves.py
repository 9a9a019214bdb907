"""Small factorizations and running totals, as calls of routines. A routine gives up at what NumPy must judge."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...algebra import Shape, Size
from ..arrays import Array, Untranslatable, constant
from ..entries import ONE, ZERO, apply, is_index, number
from ..translation import Translator, form, int_of
from .entrywise import column, require_pivots
from .products import matmul
from .structure import diagonal, diagonal_matrix

# A diagonal matrix and a product are summed only where the product is at most this much larger, so few digits are lost.
_MOST_OUTWEIGHED = 1000


class _Factors(NamedTuple):
    packed: Array
    n: Size


def _on_matrix(t: Translator, routine: str, A: Array, n: Size, *shapes: Shape) -> list[Array]:
    t.orders[n] = None
    return t.invoke(routine, [n], [A], shapes, n * n * n if any(shapes) else n + 16)


def _solved(t: Translator, routine: str, A: Array, B: Array, right: bool, *flags: bool) -> Array:
    X = column(B) if B.rank == 1 else B.T if right else B
    n, m = X.shape
    t.orders[n] = None
    (X,) = t.invoke(routine, [n, m, *map(int, flags)], [A, X], [X.shape], 2 * n * n * m)
    return X.viewed([n], lambda i: (i, ZERO)) if B.rank == 1 else X.T if right else X


@form("_cholesky")
def _cholesky(t: Translator, A: Array, name: None = None) -> Array:
    return _on_matrix(t, "cholesky", A, A.shape[0], A.shape)[0]


@form("_cho_solve _cho_solve_vector _woodbury_solve _woodbury_solve_vector")
def _cho_solve(t: Translator, L: Array, B: Array, right: bool = False) -> Array:
    return _solved(t, "cho_solve", L, B, right)


@form("_cho_inverse _woodbury_inverse")
def _cho_inverse(t: Translator, L: Array) -> Array:
    return _on_matrix(t, "cho_inverse", L, L.shape[0], L.shape)[0]


form("_cho_logdet _woodbury_logdet")(lambda t, L: _on_matrix(t, "cho_logdet", L, L.shape[0], ())[0])
form("_woodbury_inverse_diagonal")(lambda t, L: diagonal(_cho_inverse(t, L)))


@form("_woodbury")
def _woodbury(t: Translator, d: Array, U: Array, name: None) -> Array:
    d, U = t.stored(d), t.stored(U)
    product = t.contracted("ik,jk->ij", U, U)
    room = t.entrywise("*", constant(number(_MOST_OUTWEIGHED)), d)
    t.check(t.entrywise("less", diagonal(product), room))
    L = _cholesky(t, t.entrywise("+", product, diagonal_matrix(d, product.shape)))
    t.once(("columns", id(L)), lambda: U)
    return L


@form("_woodbury_push")
def _woodbury_push(t: Translator, L: Array, B: Array | None = None) -> Array:
    U = t.once(("columns", id(L)), lambda: None)
    return _cho_solve(t, L, matmul(t, U, B) if B else U)


@form("_lu")
def _lu(t: Translator, A: Array, name: None = None) -> _Factors:
    n = A.shape[0]
    return _Factors(_on_matrix(t, "lu_factor", A, n, (n * (n + 2),))[0], n)


@form("_low_rank")
def _low_rank(t: Translator, d: Array, U: Array, V: Array, name: None) -> _Factors:
    product = matmul(t, U, V.T)
    return _lu(t, t.entrywise("+", product, diagonal_matrix(t.stored(d), product.shape)))


@form("_lu_solve _lu_solve_vector _low_rank_solve _low_rank_solve_vector")
def _lu_solve(t: Translator, F: _Factors, B: Array, transposed: bool = False, right: bool = False) -> Array:
    return _solved(t, "lu_solve", F.packed, B, right, transposed != right)


@form("_lu_inverse _low_rank_inverse")
def _lu_inverse(t: Translator, F: _Factors) -> Array:
    return _on_matrix(t, "lu_inverse", F.packed, F.n, (F.n, F.n))[0]


@form("_lu_det _low_rank_det")
def _lu_det(t: Translator, F: _Factors) -> Array:
    return t.once(("det", id(F)), lambda: _on_matrix(t, "lu_det", F.packed, F.n, ())[0])


form("_lu_logdet _low_rank_logdet")(lambda t, F: _on_matrix(t, "lu_logdet", F.packed, F.n, ())[0])
form("_lu_slogdet _low_rank_slogdet")(lambda t, F: _on_matrix(t, "lu_slogdet", F.packed, F.n, (), ()))
form("_low_rank_inverse_diagonal")(lambda t, F: diagonal(_lu_inverse(t, F)))
form("_require_regular _require_low_rank")(lambda t, F: F)


@form("_adjugate _low_rank_adjugate")
def _adjugate(t: Translator, F: _Factors) -> Array:
    det = _lu_det(t, F)
    t.check(t.entrywise("squares_fit", t.entrywise("abs", det), constant(number(1))))
    return t.entrywise("*", det, _lu_inverse(t, F))


@form("_tri_solve _tri_solve_vector")
def _tri_solve(t: Translator, T: Array, B: Array, lower: bool, name: None, right: bool = False) -> Array:
    return _solved(t, "tri_solve", T.T if right else T, B, right, lower != right)


@form("_tri_inverse")
def _tri_inverse(t: Translator, T: Array, lower: bool, name: None) -> Array:
    return _tri_solve(t, T, diagonal_matrix(constant(number(1)), T.shape), lower, name)


@form("_require_diagonal")
def _require_diagonal(t: Translator, T: Array, name: None) -> Array:
    T = t.stored(T)
    require_pivots(t, diagonal(T))
    return T


@form("_diagonal_slogdet")
def _diagonal_slogdet(t: Translator, d: Array) -> list[Array]:
    return t.invoke("diagonal_slogdet", d.shape, [d], [(), ()], 4 * d.shape[0])


@form("_signed_logdet")
def _signed_logdet(t: Translator, sign: Array, magnitude: Array, name: None = None) -> Array:
    t.check(t.entrywise("less", constant(number(0)), sign))
    return magnitude


form("_diagonal_logdet")(lambda t, d, name: _signed_logdet(t, *_diagonal_slogdet(t, d)))
form("_diagonal_det")(lambda t, d: t.invoke("diagonal_det", d.shape, [d], [()], d.shape[0])[0])


def _along(t: Translator, axis: int, run: Callable[..., Array], *arrays: Array) -> Array:
    """A function of vectors, applied along an axis."""
    if any(is_index(x.sample) for x in arrays):
        raise Untranslatable
    if arrays[0].rank == 1:
        return run(*arrays)
    other = int(axis % arrays[0].rank == 0)
    scope, at = t.each(arrays[0].shape[other])
    shapes = [x.shape[:other] + x.shape[other + 1 :] for x in arrays]
    rows = [x.viewed(shape, lambda *i: (*i[:other], at, *i[other:])) for x, shape in zip(arrays, shapes)]
    with t.inside(scope):
        row = _along(t, 0 if other else axis, run, *rows)
    other = min(other, row.rank)
    result = t.new((*row.shape[:other], arrays[0].shape[other], *row.shape[other:]))
    with t.inside(scope):
        t.assign(result.viewed(row.shape, lambda *i: (*i[:other], at, *i[other:])), row)
    return result


def _running(
    t: Translator, routine: str, axis: Any, *arrays: Array, flags: tuple[int, ...] = (), work: int = 4
) -> Array:
    def run(*rows: Array) -> Array:
        (n,) = rows[-1].shape
        return t.invoke(routine, [n, *flags], rows, [(n,)], work * n)[0]

    return _along(t, int_of(axis), run, *arrays)


form("cumsum")(lambda t, x, axis: _running(t, "cumsum", axis, x))
form("cumprod")(lambda t, x, axis: _running(t, "cumprod", axis, x))
form("_logcumsumexp")(lambda t, x, axis: _running(t, "logcumsumexp", axis, x, work=40))
form("_linear_scan")(lambda t, a, b, axis, reverse=False: _running(t, "linear_scan", axis, a, b, flags=(int(reverse),)))


@form("prod")
def _prod(t: Translator, x: Array, axis: Any) -> Array:
    along, running = int_of(axis) % x.rank, _running(t, "cumprod", axis, x)
    return running.viewed(t.shape, lambda *at: (*at[:along], x.shape[along] - ONE, *at[along:]))


def _ranking(t: Translator, routine: str, x: Array) -> Array:
    t.require(Size.of(2**24) - x.shape[-1])  # float32 counts no further
    found = _along(t, -1, lambda row: t.invoke(routine, row.shape, [row], [()], 2 * row.shape[0])[0], x)
    return t.entrywise(lambda position: apply("as_index", position), found)


form("_argmax")(lambda t, x: _ranking(t, "argmax", x))
form("_argmin")(lambda t, x: _ranking(t, "argmin", x))
