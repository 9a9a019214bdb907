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
from ..present.recurrences import has_loops
from ..present.typeset.notation import Fence, Name, Sentence, row
from .board import Board

_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def check_shapes(board: Board, name: str, adjoint: Node) -> None:
    (shown,) = board.shown([adjoint])
    words: Sentence = (Name(name, "cotangent"), " is ", *describe.shape_words(adjoint), ", like ")
    words += (Name(name),)
    chains = [core for _, term in al.terms_of(shown) if isinstance(core := al.split(term)[2], al.Matmul)]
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
    if has_loops(reverse.values):
        board.say(f"Counting the work of each loop's step once, the forward pass takes {_work(earlier)}.")
    else:
        kept = _kept(saved - {plan.batch, *plan.arguments})
        board.say(f"The forward pass takes {_work(earlier)}. Beyond the arguments, it saves {kept}.")
    board.say(f"The backward pass takes {_work(later)}.")
    derivative = "the gradient" if function.is_scalar else "one adjoint"
    if besides := describe.uncounted(function):
        board.say(f"The value and {derivative} cost about {costs[1]} flops{besides}.")
    elif "0" not in costs:
        board.say(f"The value costs about {costs[0]} flops, and {costs[1]} with {derivative}.")


def _kind(step: Value) -> str:
    return planning.KERNELS[step.kernel].work if step.kernel else ""


def _work(steps: Iterable[Value]) -> str:
    counts = Counter(filter(None, map(_kind, steps)))
    return _listed([_counted(n, kind) for kind, n in counts.items()]) or "only entry-wise work and sums"


def _kept(saved: set[Value]) -> str:
    named, others = set[str](), 0
    for value in {value.args[0] if value.is_view else value for value in saved}:
        kind = _kind(value.args[0] if isinstance(value.action, Item) else value)
        if re.search("factorization|decomposition", kind):
            named.add(f"the {kind}")
        elif not (value.static or value.action is INPUT):
            others += 1
    arrays = [_counted(others, "computed array")] if others else []
    return _listed(sorted(named) + arrays) or "nothing"


def _counted(n: int, words: str) -> str:
    return f"{_NUMBERS[n - 1] if n <= len(_NUMBERS) else n} {_plural(words) if n > 1 else words}"


def _plural(words: str) -> str:
    """`solves with linear operators`, for `solve with a linear operator`."""
    noun, *rest = re.split(r"(?= (?:of|with|on|by) )", words, maxsplit=1)
    return noun + ("es" if noun.endswith("s") else "s") + re.sub(r" a (.*)", r" \1s", "".join(rest))


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)
