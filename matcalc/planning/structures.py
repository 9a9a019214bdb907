"""Which factorization a matrix gets."""

from typing import TYPE_CHECKING

from ..algebra import Node
from .factors import chain_of, is_diagonal, is_sparse, peeled
from .low_rank import general_update
from .solvers import Cholesky, Diagonal, Kronecker, Multiple, Solver, SuperLU, Triangular
from .woodbury import low_rank_update

if TYPE_CHECKING:
    from .planner import Planner


def solver_for(p: "Planner", node: Node) -> Solver:
    if is_diagonal(node):
        return Diagonal(p, node)
    term = peeled(node)
    chain = chain_of(term.core)
    if len(chain) == 1 and chain[0].node is not node and (chain[0].node.has("psd") or not node.has("psd")):
        return Multiple(p, node, term, chain[0])
    if node.op == "kron" and all(arg.is_square for arg in node.args):
        return Kronecker(p, node)
    if is_sparse(node):
        return SuperLU(p, node)
    if node.has("lower") or node.has("upper"):
        return Triangular(p, node)
    if not node.has("psd"):
        return (p.trial.tuned and general_update(p, node)) or Solver(p, node)
    return (node not in p.survey.cholesky and low_rank_update(p, node)) or Cholesky(p, node)
