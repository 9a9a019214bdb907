"""Which factorization a matrix gets."""

from functools import partial

from ... import algebra as al
from ...algebra import Node
from ..builder import Builder
from ..factors import CholeskyFactor, Factor, as_multiple, chain_of, is_diagonal, is_sparse, with_structure
from .factorizations import Cholesky, Diagonal, Kronecker, Multiple, Solver, SuperLU, Triangular
from .low_rank import general_update, symmetric_update


def solver_for(p: Builder, node: Node) -> Solver:
    return p.once(("solver", node), lambda: _chosen(p, node))


def _chosen(p: Builder, node: Node) -> Solver:
    if is_diagonal(node):
        return Diagonal(p, node)
    term = as_multiple(node)
    chain = chain_of(term.core)
    if len(chain) == 1 and chain[0].node is not node and (chain[0].node.has("psd") or not node.has("psd")):
        if node in p.subjects:
            p.subjects.setdefault(chain[0].node, p.subjects[node])
        return Multiple(p, node, term, solver_for(p, chain[0].node), chain[0].flipped)
    if isinstance(node, al.Kron) and all(arg.is_square for arg in node.args):
        return Kronecker(p, node, [solver_for(p, arg) for arg in node.args])
    if is_sparse(node):
        return SuperLU(p, node)
    if node.has("lower") or node.has("upper"):
        return Triangular(p, node)
    if not node.has("psd"):
        return (p.style.tuned and general_update(p, node)) or Solver(p, node)
    return (node not in p.survey.cholesky and symmetric_update(p, node, partial(root, p))) or Cholesky(p, node)


def root(p: Builder, node: Node) -> Factor | None:
    """A triangular R with Rᵀ R = node, if a Cholesky factorization that is needed anyway gives one."""
    matrix = node.args[0] if isinstance(node, al.Inv) else node
    if matrix not in p.survey.factored or not solver_for(p, matrix).has_exact_inverse:
        return None
    L = p.survey.cholesky.get(matrix) or with_structure(CholeskyFactor((matrix,), matrix.shape), ["lower"])
    return Factor(with_structure(al.Inv((L,), L.shape), ["lower"])) if isinstance(node, al.Inv) else Factor(L, True)
