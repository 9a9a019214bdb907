"""Products. A kernel sees one item of a batch, so the sums over the batch are no part of it."""

from fractions import Fraction
from typing import Any

from ..arrays import Array
from ..entries import add, multiply, real
from ..translation import Translator, array_of, form
from .structure import reshape


def _combined(t: Translator, product: Array, alpha: Any = 1, C: Array | None = None, beta: Any = 1) -> Array:
    def scaled(scale: Any, x: Array) -> Array:
        return t.entrywise(lambda a, b: multiply(real(a), real(b)), array_of(scale), x)

    return t.entrywise(add, scaled(alpha, product), scaled(beta, C)) if C else scaled(alpha, product)


def matmul(t: Translator, A: Array, B: Array) -> Array:
    return t.contracted("ik,kj->ij", A, B)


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


def _square(t: Translator, subscripts: str, X: Array) -> Array:
    X = t.stored(X)
    return t.contracted(subscripts, X, X)


_adding("_matmul", matmul)
_adding("_matvec", lambda t, A, x: t.contracted("ij,j->i", A, x), "y")
_adding("_outer", lambda t, x, y: t.contracted("i,j->ij", x, y))
_adding("_symmetric_outer", lambda t, x: _square(t, "i,j->ij", x))
_adding("_gram", lambda t, X: _square(t, "ki,kj->ij", X))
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
    product = t.contracted("ki,kj->ij", t.contracted("k,ki->ki", w, X), X)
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
