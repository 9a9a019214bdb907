"""Products. A kernel sees one item of a batch, so the sums over the batch are no part of it."""

from fractions import Fraction
from typing import Any

from ...algebra import Element, Size
from ..arrays import Array, whole
from ..entries import ONE, Tensor, add, multiply, real
from ..statements import BLAS, Invoke
from ..translation import Translator, array_of, form
from .structure import reshape


def _combined(t: Translator, product: Array, alpha: Any = 1, C: Array | None = None, beta: Any = 1) -> Array:
    def scaled(scale: Any, x: Array) -> Array:
        return t.entrywise(lambda a, b: multiply(real(a), real(b)), array_of(scale), x)

    return t.entrywise(add, scaled(alpha, product), scaled(beta, C)) if C else scaled(alpha, product)


def matmul(t: Translator, A: Array, B: Array) -> Array:
    (m, k), n = A.shape, B.shape[1]
    if not (t.with_blas and t.scope.is_stepped and not t.scope.is_mapped and ONE not in (m, n, k)):
        return t.contracted("ik,kj->ij", A, B)
    (a, a_turned), (b, b_turned) = _in_memory(t, A), _in_memory(t, B)
    product = t.scope.tensor(t.name, (m, n))
    t.require(m - 1, n - 1, k - 1, *(Size.of(2**31 - 1) - x for x in (m * k, k * n, m * n)))
    t.scope.statements.append(Invoke(BLAS, (m, n, k, a_turned, b_turned), (a, b), (product,), m * n * k))
    return whole(product)


def _in_memory(t: Translator, A: Array) -> tuple[Tensor, Size]:
    """A tensor that holds the matrix or its transpose, and 1 in the second case."""
    for turned, X in enumerate([A, A.T]):
        if (tensor := t.as_tensor(X, anywhere=True)) and tensor.element is Element.REAL:
            return tensor, Size.of(turned)
    return _in_memory(t, t.copied(t.entrywise(real, A), "factor"))


@form("_sym")
def _sym(t: Translator, A: Array, alpha: Any) -> Array:
    A = t.stored(A)
    return _combined(t, t.entrywise("+", A, A.T), alpha)


def _adding(kernel: str, product: Any, addend: str = "C") -> None:
    """Give a form to a kernel that scales a product and adds to it, and to its kin that sums over the batch."""

    def plain(t: Translator, *operands: Array, alpha: Any = 1, beta: Any = 1, **named: Array) -> Array:
        return _combined(t, product(t, *operands), alpha, named.get(addend), beta)

    form(kernel)(plain)
    form(f"{kernel}_to")(lambda t, *operands, **named: plain(t, *operands[:-2], **named))


def _symmetric_outer(t: Translator, x: Array) -> Array:
    x = t.stored(x)
    return t.contracted("i,j->ij", x, x)


def _gram(t: Translator, X: Array) -> Array:
    X = t.stored(X)
    return _sym(t, matmul(t, X.T, X), Fraction(1, 2)) if t.with_blas else t.contracted("ki,kj->ij", X, X)


_adding("_matmul", matmul)
_adding("_matvec", lambda t, A, x: t.contracted("ij,j->i", A, x), "y")
_adding("_outer", lambda t, x, y: t.contracted("i,j->ij", x, y))
_adding("_symmetric_outer", _symmetric_outer)
_adding("_gram", _gram)
_adding("_symmetric_product", lambda t, A, B: _sym(t, matmul(t, A, B), Fraction(1, 2)))
_adding("_symmetrized_product", lambda t, A, B: _sym(t, matmul(t, A, B.T), 1))

form("_sum_to")(lambda t, g, like, rank, batch, alpha=1: _combined(t, g, alpha))
form("_einsum")(lambda t, subscripts, *operands: t.contracted(subscripts, *operands))
form("_dot")(lambda t, A, B: t.reduced(t.entrywise("*", A, B), [-1]))
form("_inner")(lambda t, A, B: t.reduced(t.entrywise("*", A, B), [-2, -1]))
form("_tri_matvec")(lambda t, T, x, lower: t.contracted("ij,j->i", T, x))


@form("_weighted_gram")
def _weighted_gram(t: Translator, X: Array, w: Array, alpha: Any = 1) -> Array:
    X = t.stored(X)
    product = matmul(t, t.contracted("k,ki->ik", w, X), X)
    return _combined(t, _sym(t, product, Fraction(1, 2)), alpha)


@form("_tri_matmul")
def _tri_matmul(t: Translator, T: Array, B: Array, lower: bool, alpha: Any = 1, right: bool = False) -> Array:
    return _combined(t, matmul(t, B, T) if right else matmul(t, T, B), alpha)


@form("_product_diagonal")
def _product_diagonal(t: Translator, A: Array, B: Array) -> Array:
    shape = *t.shape, A.shape[1]
    return t.reduced(t.entrywise("*", Array(shape, A.entry), Array(shape, B.T.entry)), [-1])


@form("_kron")
def _kron(t: Translator, A: Array, B: Array) -> Array:
    return reshape(t, t.contracted("ik,jl->ijkl", A, B))
