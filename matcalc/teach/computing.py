"""The last stage: a check of the shapes, and what the generated code does, read from the planner's steps."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from .. import algebra as al
from .. import calculus, planning
from ..algebra import Function, Node
from ..errors import MatcalcError
from ..planning import Value
from ..planning.steps import INPUT, Item
from ..present import describe
from ..present.layout import shape_tree
from ..present.notation import Fence, Name, Sentence, row
from .board import Board

# What the kernels that take most of the time do, in the singular and the plural, by their names.
_WORK = {
    r"cholesky": ("Cholesky factorization", "Cholesky factorizations"),
    r"lu|refined_lu|plu": ("LU factorization", "LU factorizations"),
    r"sparse_lu": ("sparse LU factorization", "sparse LU factorizations"),
    r"qr|least_squares": ("QR factorization", "QR factorizations"),
    r"eigh|eigvalsh": ("symmetric eigendecomposition", "symmetric eigendecompositions"),
    r"svd|svdvals|pinv": ("singular value decomposition", "singular value decompositions"),
    r"schur|sqrtm": ("Schur decomposition", "Schur decompositions"),
    r"woodbury|low_rank": ("factorization of a low-rank update", "factorizations of low-rank updates"),
    r"tri_solve.*": ("triangular solve", "triangular solves"),
    r"linear_solve": ("solve with a linear operator", "solves with linear operators"),
    r".*_solve.*|woodbury_push": ("solve with the stored factors", "solves with the stored factors"),
    r".*_inverse|adjugate|pinv_matrix": ("explicit inverse", "explicit inverses"),
    r"matrix_equation": ("matrix equation on Schur forms", "matrix equations on Schur forms"),
    r"series_equation": ("matrix equation by doubling", "matrix equations by doubling"),
    r"expm|expm_saved|expm_action": ("matrix exponential", "matrix exponentials"),
    r"expm_.*": ("derivative of the exponential", "derivatives of the exponential"),
    r"horner|recurrence": ("pass of Horner's scheme", "passes of Horner's scheme"),
    r"newton": ("run of Newton's method", "runs of Newton's method"),
    r"via": ("call of the rule's own function", "calls of the rules' own functions"),
    r".*matmul.*|.*gram|symmetri\w+_product|sparse_product": ("matrix product", "matrix products"),
    r".*matvec.*": ("matrix-vector product", "matrix-vector products"),
    r".*outer.*": ("outer product", "outer products"),
    r"einsum": ("tensor contraction", "tensor contractions"),
}
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def check_shapes(board: Board, symbol: Node, adjoint: Node) -> None:
    (shown,) = board.shown([adjoint])
    words: Sentence = (Name(symbol.attr.name, "cotangent"), " is ", *describe.shape_words(adjoint), ", like ")
    words += (Name(symbol.attr.name),)
    chains = [core for _, term in al.terms_of(shown) if (core := al.split(term)[2]).op == "matmul"]
    if chains:
        shapes = row(*[Fence(shape_tree(factor.shape)) for factor in chains[0].args])
        words += (": the factors of ", board.layout.tree(chains[0]), " are ", shapes)
    board.say(*words, ".")


def describe_plan(board: Board, function: Function, wrt: Collection[str] | None, symmetric: str) -> None:
    if planning.cheaper(function) is not function:
        function = planning.cheaper(function)
        board.say(describe.SHORT_CUT)
    try:
        reverse = calculus.program(function, "vjp", wrt, symmetric)
        whole = calculus.program(function, "grad", wrt, symmetric) if function.is_scalar else reverse
        value = calculus.program(function, "value", wrt, symmetric)
        if not (reverse and whole and value):
            return
        plan, *_ = variants = planning.plan(reverse, style=planning.Style(tuned=True))
        costs = planning.cost(value), planning.describe_cost(variants) if whole is reverse else planning.cost(whole)
    except MatcalcError as error:
        board.say(f"No code can be generated: {error.message}.")
        return
    backward = plan.block.bodies[plan.pullback] if plan.pullback else None
    saved = backward.captured if backward else set()
    later = list(planning.walk([backward.result], skip=saved.__contains__)) if backward else []
    earlier = list(planning.walk([plan.block.result], skip=set(later).__contains__))
    earlier += planning.walk(saved, skip=set(earlier).__contains__)
    kept = _kept(saved - {plan.batch, *plan.arguments})
    board.say(f"The forward pass takes {_work(earlier)}. Beyond the arguments, it saves {kept}.")
    board.say(f"The backward pass takes {_work(later)}.")
    derivative = "the gradient" if function.is_scalar else "one adjoint"
    if besides := describe.uncounted(function):
        board.say(f"The value and {derivative} cost about {costs[1]} flops{besides}.")
    elif "0" not in costs:
        board.say(f"The value costs about {costs[0]} flops, and {costs[1]} with {derivative}.")


def _kind(step: Value) -> tuple[str, str] | None:
    patterns = (words for pattern, words in _WORK.items() if re.fullmatch(pattern, step.kernel[1:]))
    return next(patterns, None)


def _work(steps: Iterable[Value]) -> str:
    counts = Counter(filter(None, map(_kind, steps)))
    return _listed([_counted(n, kind) for kind, n in counts.items()]) or "only entry-wise work and sums"


def _kept(saved: set[Value]) -> str:
    named, others = set[str](), 0
    for value in {value.args[0] if value.is_view else value for value in saved}:
        kind = _kind(value.args[0] if isinstance(value.action, Item) else value)
        if kind and re.search("factorization|decomposition", kind[0]):
            named.add(f"the {kind[0]}")
        elif not (value.static or value.action is INPUT):
            others += 1
    arrays = [_counted(others, ("computed array", "computed arrays"))] if others else []
    return _listed(sorted(named) + arrays) or "nothing"


def _counted(n: int, words: tuple[str, str]) -> str:
    return f"{_NUMBERS[n - 1] if n <= len(_NUMBERS) else n} {words[n > 1]}"


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)
