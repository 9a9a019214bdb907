"""Sparse values, and entries on a pattern. A pattern is a CSR array with sorted indices and no duplicates."""

from functools import reduce
from operator import matmul
from typing import Any

from ..expressions import Expr, Form, Module, items, make, np, sparse, times
from ..translation import SPELLINGS, Translator, spells
from .solves import log_volume

SPELLINGS.update(
    _dense=lambda t, S: S.toarray(),
    _entries=lambda t, S: S.data,
    _support=lambda t, S: sparse.csr_array(S.tocoo()),
    _pattern_ones=lambda t, S: np.ones(S.nnz),
    _sparse_zeros=lambda t, shape, like: sparse.csr_array(shape),
    _sparse_from=lambda t, X: sparse.csr_array(X),
    _sparse_copy=lambda t, S: sparse.csr_array(S, copy=True),
    _sparse_cotangent=lambda t, S, like, name: make(Form.REBOUND, [S, sparse.csr_array(S)]),
    _sparse_diag=lambda t, d: sparse.diags_array(d, format="csr"),
    _sparse_diagonal=lambda t, S: S.diagonal(),
    _sparse_transpose=lambda t, S: S.T,
    _sparse_product=lambda t, S, R: S @ R,
    _sparse_gram=lambda t, G, w=None: G.T @ G if w is None else G.T @ sparse.diags_array(w) @ G,
    _sparse_add=lambda t, S, R, alpha=1, beta=1: (
        times(alpha, S) - R if beta == -1 else times(alpha, S) + times(beta, R)
    ),
    _sparse_kron=lambda t, S, R: sparse.kron(S, R, format="coo").tocsr(),
    _sparse_concat=lambda t, parts, axis: (sparse.hstack if axis else sparse.vstack)(list(parts), format="csr"),
    _sparse_lu=lambda t, S, name: Module("scipy.sparse.linalg").splu(S.tocsc()),
    _sparse_logdet=lambda t, lu: log_volume(lu.U.diagonal()),
)


def _positions(t: Translator, S: Expr) -> tuple[Expr, ...]:
    return tuple(map(t.named, items(S.tocoo().coords, 2), ("rows", "cols")))


@spells("_on_pattern")
def on_pattern(t: Translator, S: Expr, entries: Expr) -> Expr:
    return sparse.csr_array((entries, _positions(t, S)), shape=S.shape)


@spells("_sample")
def sample(t: Translator, S: Expr, X: Expr) -> Expr:
    return X[_positions(t, S)]


@spells("_sparse_tangent")
def tangent(t: Translator, dS: Expr, like: Any, name: str) -> Expr:
    S = t.exact(like.args[0])
    return make(Form.REBOUND, [dS, on_pattern(t, S, sample(t, S, sparse.csr_array(dS)))])


@spells("_sample_outer")
def sample_outer(t: Translator, S: Expr, x: Expr, y: Expr) -> Expr:
    rows, columns = _positions(t, S)
    return x[rows] * y[columns]


@spells("_sample_product")
def sample_product(t: Translator, S: Expr, U: Expr, V: Expr) -> Expr:
    return np.sum(sample_outer(t, S, U, V), axis=1)


@spells("_pattern_tri")
def pattern_triangles(t: Translator, S: Expr, below: Any, on: Any, above: Any, k: Any) -> Expr:
    rows, columns = _positions(t, S)
    offsets = t.hinted(columns - rows, "offsets")
    return np.select([offsets < k, offsets > k], [float(below), float(above)], float(on))


@spells("_product_support")
def product_support(t: Translator, *factors: Expr) -> Expr:
    patterns = [sparse.csr_array(S.tocoo()) for S in factors]
    return sparse.csr_array(reduce(matmul, (on_pattern(t, S, np.ones(S.nnz)) for S in patterns)).tocoo())


@spells("_sparse_select")
def select(t: Translator, n: Any, start: Any, step: Any, k: Any, like: Any) -> Expr:
    columns = t.hinted(np.arange(k), "cols")
    rows = times(step, columns) if start == 0 else times(step, columns) + start
    return sparse.csr_array((np.ones(k), (rows, columns)), shape=(n, k))


@spells("_sparse_scale")
def scale(t: Translator, S: Expr, alpha: Any = 1, rows: Expr | None = None, columns: Expr | None = None) -> Expr:
    S = S if rows is None else sparse.diags_array(rows) @ S
    return times(alpha, S if columns is None else S @ sparse.diags_array(columns))


@spells("_sparse_matmul", "_sparse_matvec")
def product(t: Translator, S: Expr, B: Expr, transposed: bool = False, right: bool = False) -> Expr:
    S = S.T if transposed else S
    return B @ S if right else S @ B


@spells("_sparse_solve", "_sparse_solve_vector")
def solve(t: Translator, lu: Expr, B: Expr, transposed: bool = False, right: bool = False) -> Expr:
    if right:
        return solve(t, lu, B.T, not transposed).T
    return lu.solve(B, **({"trans": "T"} if transposed else {}))


@spells("_sample_inverse")
def sample_inverse(t: Translator, S: Expr, lu: Expr, transposed: bool = False) -> Expr:
    note = "It forms the dense inverse of a sparse matrix, of which the full module holds only a few rows at a time."
    inverse = t.noted(t.hinted(lu.solve(np.eye(lu.shape[0])), "inverse"), note)
    return sample(t, S, inverse.T if transposed else inverse)
