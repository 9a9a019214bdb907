"""What plans know of each kernel: its signature, its cost, and the memory that it shares. The code is in `templates/`.

One function gives both the signature and the cost. It takes the kernel's own parameters, and returns the flops.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property, partial
from inspect import signature
from operator import mul
from typing import Any

from ..algebra import FACTS, UNIT, Provider, Size, kernel_of
from .steps import STORED, Flops, Literal, Value

Cost = tuple[Flops, ...]


class Memory(Enum):
    """What a kernel's result may share memory with."""

    NEW = auto()
    WHOLE = auto()  # all of its first operand
    PART = auto()  # a part of its first operand
    READ_ONLY = auto()  # the same, and it cannot be written to
    ANY = auto()  # a record that keeps any of its operands


NEW, WHOLE, PART, READ_ONLY, ANY = Memory


@dataclass(frozen=True)
class Kernel:
    cost: Callable[..., Cost]
    work: str = ""  # what one call is, in a textbook's words, unless it is light
    shares: Memory = NEW
    overwrites: str = ""  # the parameter whose buffer `overwrite=True` gives away
    results: int | None = 1  # None if the operands decide
    uncounted: str = ""  # the work that the sizes do not tell
    implies: str = ""  # a guard that refuses the same first operand, and so is idle beside this call
    needs: str = ""  # a target has it only if it is `tuned`, `fused`, `differentiated` or `compiled`, or `sparse`
    is_cheap: bool = False  # of an entry-wise kernel: as fast as a multiplication

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Each with its default, which for a required one equals no value."""
        return {name: parameter.default for name, parameter in signature(self.cost).parameters.items()}


KERNELS: dict[str, Kernel] = {}


def declare(names: str, cost: Callable[..., Cost], work: str = "", **facts: Any) -> None:
    for name in names.split():
        if name in KERNELS:
            raise ValueError(f"the kernel {name} is declared twice")
        KERNELS[name] = Kernel(cost, work, **facts)


def declared(name: str) -> Kernel:
    if name not in KERNELS:
        raise LookupError(f"the kernel {name} is not declared: see matcalc/planning/kernels.py")
    return KERNELS[name]


def flops(factor: Fraction | int | str, *terms: Size | Value) -> Cost:
    """A factor times some sizes. An array stands for the number of its entries."""
    sizes = (size for term in terms for size in (term.shape if isinstance(term, Value) else [term]))
    return (Flops(Fraction(factor), tuple(size for size in sizes if not size.unit)),)


def _cubic(factor: int | str, A: Value) -> Cost:
    m, n = (*A.shape, UNIT, UNIT)[:2]
    return flops(factor, m, n, m.minimum(n))


def _solving(factor: int, B: Value, right: object = False) -> Cost:
    return flops(factor, B, B.shape[bool(right)])


def _rank(U: Value) -> Size:
    n, k = U.shape
    return n.minimum(k) if k.names else k


def _per_rank(factor: int, F: Value, *terms: Size | Value) -> Cost:
    """Work with the record of a diagonal matrix plus U Vᵀ."""
    return flops(factor, _rank(F.args[1]), *terms)


def _order(F: Value) -> Size:
    return F.args[1].shape[0]


def _pushing(F: Value, B: Value | None = None) -> Cost:
    return flops(2, F.args[1], B.shape[-1]) if B else _per_rank(2, F, F.args[1])


def _equation(P: Value, Q: Value, C: Value, terms: Value, name: Value) -> Cost:
    return flops(5, C, C.shape[0]) + flops(5, C, C.shape[1])


def _contraction(subscripts: Value, *operands: Value) -> Cost:
    assert isinstance(subscripts.action, Literal)
    indices = str(subscripts.action.value).partition("->")[0].split(",")
    sizes = {index: size for own, X in zip(indices, operands) for index, size in zip(own, X.shape)}
    return flops(2, *(sizes.values() if len(operands) == 2 else max((X.shape for X in operands), key=len)))


def _loop(
    count: Value, starts: Value, stacks: Value, shared: Value, shapes: Value, width: Value, like: Value, name: Value,
    before: object = None, step: object = None, after: object = None, unread: object = 0, sums: object = 0,
    saved: object = 0, whole: object = (), counter: object = None, reverse: object = False, ragged: object = False,
) -> Cost:  # fmt: skip
    """The steps in its functions count their own repetitions."""
    return LIGHT


# Copies, checks and other passes over memory, which flop counts leave out.
LIGHT: Cost = ()

_SOLVE, _INVERSE = "solve with the stored factors", "explicit inverse"
_MATMUL, _MATVEC, _OUTER = "matrix product", "matrix-vector product", "outer product"
_LU, _QR, _SVD = "LU factorization", "QR factorization", "singular value decomposition"
_EIGH, _SCHUR = "symmetric eigendecomposition", "Schur decomposition"
_UPDATE, _EXPM, _FRECHET = "factorization of a low-rank update", "matrix exponential", "derivative of the exponential"

# Arrays and their parts.
declare("_full", lambda shape, value, like: LIGHT)
declare("_eye", lambda n, like: LIGHT)
declare("_copy _diag _diagonal_part", lambda x: LIGHT)
declare("_stretch", lambda x, shape: LIGHT)
declare("_reshape", lambda x, rank, shape: LIGHT, shares=PART)
declare("_diagonal", lambda A: LIGHT, shares=READ_ONLY)
declare("_tril _triu", lambda A, k=0: LIGHT)
declare("_tri", lambda X, below, on, above, k=0: LIGHT)
declare("_concat", lambda parts, axis, rank: LIGHT)
declare("_embed", lambda x, shape, index: LIGHT)
declare("_add_diagonal", lambda A, d: LIGHT, overwrites="A")
declare("_sym", lambda A, alpha: flops(1, A))
declare("_tangent", lambda t, like, rank, name: LIGHT, shares=READ_ONLY)
declare("_expand", lambda x, rank, batch: LIGHT, shares=WHOLE)
declare("_sum_to", lambda g, like, rank, batch, alpha=1: LIGHT, shares=WHOLE)

# Checks.
_check = partial(declare, shares=WHOLE)
_check("_check_symmetric _check_spd _check_positive _check_orthonormal", lambda x, name: LIGHT)
_check("_require_pivots _require_diagonal _require_definite _require_qr_rank", lambda x, name: LIGHT)
_check("_require_computed _require_regular _require_pinv_rank", lambda x: LIGHT)
_check("_require_nonzero _require_equal_at_ties", lambda x, y, name: LIGHT)
_check("_require_simple", lambda w, used, name, margin=0.0: LIGHT)

# Entry-wise functions, and sums.
_BY_ARITY: list[Callable[..., Cost]] = [lambda x: flops(1, x), lambda x, y: flops(1, y), lambda c, x, y: flops(1, c)]
for _function, _facts in FACTS.items():
    if _facts.provider in (Provider.SCIPY, Provider.KERNEL):
        declare(kernel_of(_function), _BY_ARITY[_facts.arity - 1], is_cheap=_facts.is_cheap)
declare("_differentiated_as", lambda x, model: flops(1, x), needs="differentiated")
declare("_held", lambda condition, x: flops(1, x), needs="differentiated")
declare("_cleared", lambda x, condition: LIGHT, shares=READ_ONLY)
declare("_max _min", lambda x: flops(1, x))
declare("_blockwise", lambda f, *operands, symmetric=False, light=False, sums=(): LIGHT, results=None, needs="fused")
declare("_sum", lambda x, axes: flops(1, x))
declare("_row_sums _column_sums", lambda A: flops(1, A))
declare("_dot _inner _product_diagonal", lambda A, B: flops(2, A))
declare("_norm _direction", lambda x, rank: flops(2, x))

# Products. Those that end in `_to` also sum over the batch, down to that of `like`.
_adds = partial(declare, overwrites="C")
_adds("_matmul", lambda A, B, alpha=1, C=None, beta=1: flops(2, A, B.shape[1]), _MATMUL)
_adds("_matmul_to", lambda A, B, like, batch, alpha=1, C=None, beta=1: flops(2, A, B.shape[1]), _MATMUL)
_adds("_symmetric_product", lambda A, B, alpha=1, C=None, beta=1: flops("5/4", A, B.shape[1]), _MATMUL)
_adds("_symmetrized_product", lambda A, B, alpha=1, C=None, beta=1: flops(2, A, B.shape[0]), _MATMUL)
_adds("_gram", lambda X, alpha=1, C=None, beta=1: flops(1, X, X.shape[1]), _MATMUL)
_adds("_outer", lambda x, y, alpha=1, C=None, beta=1: flops(2, x, y), _OUTER)
_adds("_outer_to", lambda x, y, like, batch, alpha=1, C=None, beta=1: flops(2, x, y), _OUTER)
_adds("_symmetric_outer", lambda x, alpha=1, C=None, beta=1: flops(1, x, x), _OUTER)
_adds("_symmetric_outer_to", lambda x, like, batch, alpha=1, C=None, beta=1: flops(1, x, x), _OUTER)
declare("_matvec", lambda A, x, alpha=1, y=None, beta=1: flops(2, A), _MATVEC)
declare("_matvec_to", lambda A, x, like, batch, alpha=1, y=None, beta=1: flops(2, A), _MATVEC)
declare("_weighted_gram", lambda X, w, alpha=1: flops(1, X, X.shape[1]), _MATMUL)
declare("_tri_matmul", lambda T, B, lower, alpha=1, right=False: _solving(1, B, right), _MATMUL, overwrites="B")
declare("_tri_matvec", lambda T, x, lower: flops(1, T), _MATVEC)
declare("_kron", lambda A, B: flops(1, *map(mul, A.shape, B.shape)))
declare("_einsum", _contraction, "tensor contraction")
declare("_reject", lambda Q, X, right=False: flops(4, Q.shape[1], X))
declare("_reject_vector", lambda Q, x: flops(4, Q))

# Solves and determinants. `F` is a factorization's record.
_regular = partial(declare, implies="_require_regular")
_triangular = partial(declare, work="triangular solve", implies="_require_diagonal")
declare("_lu", lambda A, name: _cubic("2/3", A), _LU, shares=ANY)
_regular("_lu_solve", lambda F, B, transposed=False, right=False: _solving(2, B, right), _SOLVE, overwrites="B")
_regular("_lu_solve_vector", lambda F, y, transposed=False: _solving(2, y), _SOLVE)
_regular("_lu_inverse", lambda F: _cubic("4/3", F.args[0]), _INVERSE)
_regular("_lu_logdet", lambda F: LIGHT)
declare("_adjugate", lambda F: _cubic("4/3", F.args[0]), _INVERSE)
declare("_cholesky", lambda A, name: _cubic("1/3", A), "Cholesky factorization", overwrites="A")
declare("_cho_solve", lambda L, B, right=False: flops(2, L.shape[0], B), _SOLVE, overwrites="B")
declare("_cho_solve_vector", lambda L, y: flops(2, L), _SOLVE)
declare("_cho_inverse", lambda L: _cubic("2/3", L), _INVERSE, overwrites="L")
_triangular("_tri_solve", lambda T, B, lower, name, right=False: _solving(1, B, right), overwrites="B")
_triangular("_tri_solve_vector", lambda T, y, lower, name: flops(1, T))
_triangular("_tri_inverse", lambda T, lower, name: _cubic("1/3", T), work=_INVERSE, overwrites="T")
declare("_lu_det _diagonal_det _cho_logdet _woodbury_logdet _woodbury_inverse_diagonal", lambda F: LIGHT)
declare("_lu_slogdet _diagonal_slogdet", lambda F: LIGHT, results=2)
declare("_diagonal_logdet", lambda d, name: LIGHT, implies="_require_pivots")
declare("_signed_logdet", lambda sign, magnitude, name: LIGHT)
declare("_woodbury", lambda d, U, name: flops(2, U, _rank(U)), _UPDATE, shares=ANY)
declare("_woodbury_solve", lambda F, B, right=False: _per_rank(4, F, B), _SOLVE)
declare("_woodbury_solve_vector", lambda F, y: _per_rank(4, F, y), _SOLVE)
declare("_woodbury_inverse", lambda F: _per_rank(1, F, _order(F), _order(F)), _INVERSE)
declare("_woodbury_push", _pushing, _SOLVE)
declare("_least_squares", lambda A, name: _cubic(4, A), _QR, shares=ANY)
declare("_pinv_solve", lambda F, B, transposed=False, right=False: flops(2, F.args[0], B.shape[not right]), _SOLVE)
declare("_pinv_solve_vector", lambda F, y, transposed=False: flops(2, F.args[0]), _SOLVE)
declare("_pinv_matrix", lambda F: _cubic(1, F.args[0]), _INVERSE)

# Other factorizations, and matrix functions.
declare("_qr", lambda A: _cubic(4, A), _QR, results=2)
declare("_plu", lambda A: _cubic("2/3", A), _LU, results=3)
declare("_eigh", lambda S, name: _cubic(9, S), _EIGH, results=2)
declare("_eigvalsh", lambda S, name: _cubic("4/3", S), _EIGH)
declare("_svd", lambda A, name: _cubic(14, A), _SVD, results=3)
declare("_svdvals", lambda A, name: _cubic(4, A), _SVD)
declare("_schur", lambda A, name, symmetric=False: _cubic(9 if symmetric else 25, A), _SCHUR)
declare("_schur_transposed", lambda P: LIGHT, shares=ANY)
declare("_sqrtm", lambda A, name, symmetric=False: _cubic(28, A), _SCHUR, results=2)
declare("_matrix_equation", _equation, "matrix equation on Schur forms")
declare("_expm", lambda A: _cubic(16, A), _EXPM)
declare("_expm_saved", lambda A: _cubic(16, A), _EXPM, results=2)
declare("_expm_frechet", lambda state, E, transposed=False: _cubic(32, E), _FRECHET)
declare("_expm_action", lambda A, x: flops(60, A), _EXPM, shares=ANY, results=2)
declare("_expm_action_adjoint", lambda state, u: flops(120, u, u), _FRECHET, results=2)

# Kernels that take functions.
declare("_region", lambda kernel, by_steps, operands, sizes, batch=(): LIGHT, results=None, needs="compiled")
declare("_loop", _loop, shares=ANY, results=None)
declare("_one_step", lambda batch, rank: LIGHT)
_iterates = partial(declare, uncounted="iterations")
declare("_divided_differences", lambda w, f, slope, magnitude=None: LIGHT)
declare("_secant", lambda s, f, slope, name: LIGHT)
declare("_linear_operator", lambda apply, apply_transposed, columns, rows, batch, like, name: LIGHT, shares=ANY)
_iterates("_linear_solve", lambda operator, b, transposed=False: LIGHT, "solve with a linear operator")
_iterates("_newton", lambda residual, step, start, name: LIGHT, "run of Newton's method", shares=ANY)
declare("_assemble", lambda product, shape, shapes, arguments, batch, reverse=False: LIGHT, results=None)
declare(
    "_via",
    lambda function, args, ranks, shapes, name: LIGHT,
    "call of the rule's own function",
    results=None,
    uncounted="the rule's solver",
)

# Sparse matrices, and entries on their patterns.
_sparse = partial(declare, needs="sparse")
_sparse_work = partial(_sparse, uncounted="the sparse work")
_sparse("_dense _sparse_from _sparse_copy _sparse_transpose _sparse_diag _sparse_diagonal", lambda X: LIGHT)
_sparse("_pattern_ones _sparse_logdet", lambda S: LIGHT)
_sparse("_entries _support", lambda S: LIGHT, shares=PART)
_sparse("_sparse_tangent _sparse_cotangent", lambda t, like, name: LIGHT, shares=PART)
_sparse("_check_sparse_symmetric", lambda S, name, definite=False: LIGHT, shares=WHOLE)
_sparse("_sparse_zeros", lambda shape, like: LIGHT)
_sparse("_sparse_select", lambda n, start, step, k, like: LIGHT)
_sparse("_sparse_concat", lambda parts, axis: LIGHT)
_sparse("_sparse_scale", lambda S, alpha=1, rows=None, columns=None: LIGHT)
_sparse("_sparse_add", lambda S, R, alpha=1, beta=1: LIGHT)
_sparse("_sparse_kron _on_pattern _sample", lambda S, X: LIGHT)
_sparse("_sparse_product", lambda S, R: LIGHT, _MATMUL)
_sparse("_sparse_gram", lambda G, w=None: LIGHT, _MATMUL)
_sparse("_product_support", lambda *factors: LIGHT)
_sparse("_pattern_tri", lambda S, below, on, above, k: LIGHT)
_sparse("_sample_outer", lambda S, x, y: flops(2, STORED), _OUTER)
_sparse("_sample_product", lambda S, U, V: flops(2, STORED, U.shape[1]))
_sparse("_sample_inverse", lambda S, F, transposed=False: LIGHT, _INVERSE)
_sparse_work("_sparse_matmul", lambda S, B, transposed=False, right=False: LIGHT, _MATMUL)
_sparse_work("_sparse_matvec", lambda S, x, transposed=False: LIGHT, _MATVEC)
_sparse_work("_sparse_lu", lambda S, name: LIGHT, "sparse LU factorization")
_sparse("_sparse_solve", lambda F, B, transposed=False, right=False: _solving(0, B, right), _SOLVE)
_sparse("_sparse_solve_vector", lambda F, y, transposed=False: _solving(0, y), _SOLVE)
_sparse("_sparse_slogdet", lambda F: LIGHT, results=2)

# Kernels that pay only on a CPU.
_tuned = partial(declare, needs="tuned")
_low_rank = partial(_tuned, implies="_require_low_rank")
_tuned("_tanh", lambda x: flops(1, x))
_tuned("_rowwise", lambda f, operands, axes, joins, entries, shared, places=(): LIGHT, results=None)
_tuned("_pairwise", lambda operation, x, y: flops(1, *(n if m.unit else m for m, n in zip(x.shape, y.shape))))
_tuned("_softmax_and_log", lambda x: flops(1, x), overwrites="x", results=2)
_tuned("_add_multiple", lambda C, alpha, X: flops(2, X), overwrites="C")
_tuned("_add_embedded", lambda C, x, shape, index: LIGHT, overwrites="C")
_tuned("_symmetric_matvec", lambda S, x, alpha=1, y=None, beta=1: flops(2, S), _MATVEC)
_tuned("_refined_lu", lambda A, name: _cubic("2/3", A), _LU, shares=ANY)
_tuned("_refined_solve_vector", lambda F, y, transposed=False: _solving(2, y), _SOLVE)
_tuned("_coefficient", lambda A, name: _cubic(25, A), shares=ANY)
_tuned("_coefficient_transposed", lambda P: LIGHT, shares=ANY)
_tuned("_series_equation", _equation, "matrix equation by doubling")
_tuned("_low_rank", lambda d, U, V, name: flops(10, U, _rank(U)), _UPDATE, shares=ANY)
_low_rank("_low_rank_solve", lambda F, B, transposed=False, right=False: _per_rank(12, F, B), _SOLVE)
_low_rank("_low_rank_solve_vector", lambda F, y, transposed=False: _per_rank(12, F, y), _SOLVE)
_low_rank("_low_rank_inverse", lambda F: _per_rank(2, F, _order(F), _order(F)), _INVERSE)
_low_rank("_low_rank_logdet", lambda F: LIGHT)
_tuned("_low_rank_adjugate", lambda F: _per_rank(2, F, _order(F), _order(F)))
_tuned("_low_rank_det _low_rank_inverse_diagonal", lambda F: LIGHT)
_tuned("_low_rank_slogdet", lambda F: LIGHT, results=2)
_tuned("_require_low_rank", lambda F: LIGHT, shares=WHOLE)
