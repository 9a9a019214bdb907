"""Cheaper forms of a function, found before it is differentiated: norms and spectra do not see orthogonal factors."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeGuard

from .. import algebra as al
from .. import language
from ..algebra import Check, Function, Node
from .factors import is_builtin, is_gram


@lru_cache(maxsize=8)
def cheaper(function: Function) -> Function:
    """An equal function with less to factor or to form, or else this one."""
    found = _cheapest(function)
    return found if found is function else replace(found, grouped=function.grouped and _cheapest(function.grouped))


def _cheapest(function: Function) -> Function:
    for is_costly, avoid in (_is_eigenvectors, _by_eigenvalues), (_is_root, _by_cholesky), (is_gram, _by_trace):
        function = function if function.rule else _without(function, is_costly, avoid)
    return function


def _without(function: Function, is_costly: Callable[[Node], bool], avoid: Callable[[Node], Node]) -> Function:
    """The function with `avoid` applied throughout, if that rids it of a costly node and repeats no work."""
    before = list(al.postorder(function.results))
    if not any(map(is_costly, before)):
        return function
    groups = [function.results, *(check.args for check in function.checks)]
    results, *args = al.mapped_groups(lambda nodes: al.transform(nodes, lambda _, node: avoid(node)), groups)
    after = list(al.postorder(results))
    if any(map(is_costly, after)) or len(_spectra(after)) > len(_spectra(before)):
        return function
    checks = [_for_the_square(replace(check, args=own), after) for check, own in zip(function.checks, args)]
    # What took a root's place refuses the same matrices.
    checks = [check for check in checks if check.kind != "defined" or not is_costly(check.args[0])]
    return replace(function, results=results, checks=tuple(checks))


def _spectra(nodes: list[Node]) -> set[tuple]:
    return {(node.rule, node.args) for node in nodes if is_builtin(node, "eigh", "svd")}


def _for_the_square(check: Check, computed: list[Node]) -> Check:
    """A root that is gone is invertible if its square is."""
    (subject, *_) = check.args
    is_gone = check.kind == "invertible" and _is_root(subject) and subject not in computed
    return replace(check, args=subject.args) if is_gone else check


def _is_eigenvectors(node: Node) -> TypeGuard[al.Call]:
    return is_builtin(node, "eigh") and node.rank == 2


def _is_root(node: Node) -> bool:
    return is_builtin(node, "sqrtm", "sqrtm__spd") and node.args[0].has("psd")


def _squared_entries(node: Node) -> Node | None:
    """The X in sum(X²)."""
    if (
        not isinstance(node, al.Matmul)
        or len(node.args) != 3
        or not (al.is_ones(node.args[0]) and al.is_ones(node.args[2]))
    ):
        return None
    squares = node.args[1]
    return squares.args[0] if node.is_scalar and isinstance(squares, al.Mul) and squares.exponents == (2,) else None


def _by_eigenvalues(node: Node) -> Node:
    """A V is V diag(w), and V diag(f) Vᵀ has the norm of f."""
    if (X := node.args[0] if isinstance(node, al.Norm) else _squared_entries(node)) is not None:
        V, *rest = al.factors_of(X)
        if _is_eigenvectors(V) and len(rest) == 2 and isinstance(rest[0], al.Diag) and al.mirrors(V, rest[1]):
            f = rest[0].args[0]
            return al.norm(f) if isinstance(node, al.Norm) else al.total(al.power(f, 2))
    for i, (a, b) in enumerate(zip(node.args, node.args[1:])) if isinstance(node, al.Matmul) else ():
        for A, V, flip in (a, b, False), (b, al.transpose(a), True):
            if _is_eigenvectors(V) and V.args[0] is A:
                product = al.matmul(V, al.diag(V.siblings[0]))
                joined = al.matmul(*node.args[:i], al.transpose(product) if flip else product, *node.args[i + 2 :])
                return _by_eigenvalues(joined)
    return node


def _by_cholesky(node: Node) -> Node:
    """The inverse root of L Lᵀ is L⁻¹ but for an orthogonal factor, which leaves the spectrum of a product as it is."""
    if not (is_builtin(node, "eigh", "svd") and node.rank == 1):
        return node
    c, scalars, core = al.split(node.args[0])
    factors = list(al.factors_of(core))
    if len(factors) < 2 or (is_builtin(node, "eigh") and factors[0] is not factors[-1]):
        return node
    cholesky = language.library().rule("cholesky")
    for end in 0, -1:
        if cholesky and isinstance(factors[end], al.Inv) and _is_root(root := factors[end].args[0]):
            inverse = al.inv(*al.call(cholesky, root.args))
            factors[end] = al.transpose(inverse) if end else inverse
    return node.rebuilt([al.scaled(c, scalars, al.matmul(*factors))])


def _by_trace(node: Node) -> Node:
    """As a trace, the squared norm of X Xᵀ can be taken from Xᵀ X."""
    X = _squared_entries(node)
    return al.trace(al.matmul(X, X)) if X is not None and is_gram(X) else node
