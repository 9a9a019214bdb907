"""The second and third stages: the differential, and solving it for the differentials of the outputs."""

from collections.abc import Callable, Iterator, Sequence

from .. import algebra as al
from ..algebra import Node
from ..calculus import Derivation, differential
from ..present.nodes import Pending
from ..present.terms import rule_name
from ..present.tidy import Fold, moves
from .board import Board, Step, because
from .parts import Part

_LINEAR = al.Linear | al.Marker  # a line of its own is not spent on moving `d` through these
_PRODUCTS = al.Product | al.Mul
_MOST_LINES = 4
_OFTEN = 3  # a product that later steps repeat more often than this gets a name


def d(node: Node) -> Node:
    """The differential of a node, not yet worked out."""
    return Pending((node,), node.shape)


def unfold(node: Node, moving: Sequence[Node]) -> list[Step]:
    """`d(node)` worked out from the outside in, with one rule for each term of a line."""
    steps: list[Step] = []
    current = d(node)
    with al.verbatim():
        while pending := _pending(current):
            reasons: list[str] = []
            depth = 1 if len(steps) + 1 < _MOST_LINES else node.key[0]
            opener = _Opener(moving, reasons)
            (current,) = al.substitute([current], {each: opener.opened(each.args[0], depth) for each in pending})
            steps.append((in_product_order(current), because(reasons or ["d is linear"])))
    return steps


def in_product_order(root: Node) -> Node:
    """The same node, with the terms of each sum ordered as the product rule gives them: `dA B + A dB`."""

    def place(term: Node) -> tuple[int, bool]:
        factors = al.factors_of(term.args[0] if isinstance(term, al.Trace) else term)
        return next((at for at, factor in enumerate(factors) if moves(factor)), 0), isinstance(term, al.Transpose)

    done: dict[Node, Node] = {}
    for node in al.postorder([root], skip=lambda node: not moves(node) or isinstance(node, Pending)):
        args = [done.get(arg, arg) for arg in node.args]
        if isinstance(node, al.Add):
            terms, weights = zip(*sorted(zip(args, node.weights), key=lambda term: place(term[0])))
            done[node] = al.Add(terms, node.shape, weights, False)
        else:
            done[node] = node.with_args(args)
    return done.get(root, root)


def _pending(node: Node) -> list[Node]:
    return [each for each in al.postorder([node]) if isinstance(each, Pending)]


class _Opener:
    def __init__(self, moving: Sequence[Node], reasons: list[str]) -> None:
        self._moving, self._reasons = set(moving), reasons
        self._done: dict[tuple[Node, int], Node] = {}

    def opened(self, node: Node, depth: int) -> Node:
        """The differential of a node, with `d` left standing below `depth` operations that are not linear."""
        if isinstance(node, al.Symbol):
            return al.tangent_of(node)
        if (node, min(depth, 2)) not in self._done:
            self._done[node, min(depth, 2)] = self._open(node, depth)
        return self._done[node, min(depth, 2)]

    def _open(self, node: Node, depth: int) -> Node:
        moving = [arg for arg in node.args if arg.symbols & self._moving]
        is_linear = isinstance(node, _LINEAR) or isinstance(node, _PRODUCTS) and len(moving) == 1
        is_linear &= not isinstance(node, al.Mul) or node.exponents[node.args.index(moving[0])] == 1
        if not is_linear and depth == 0 or depth == 0 and isinstance(node, al.Add) and not self._is_flat(node):
            return d(node)
        self._reasons += [] if is_linear else [_rule_for(node, len(moving))]
        columns = list(dict.fromkeys(map(al.column, moving)))
        stand_ins = {x: al.symbol(f"#{at}", x.shape, x.props) for at, x in enumerate(columns)}
        args = [_like(arg, stand_ins[al.column(arg)]) if arg in moving else arg for arg in node.args]
        tangents = {x: al.tangent_of(x) for x in stand_ins.values()}
        # A primitive's rule is quoted in its finished form.
        with al.verbatim(isinstance(node, _LINEAR | _PRODUCTS)):
            (local,) = differential([node.with_args(args)], tangents)
        below = depth if is_linear else depth - 1
        values = {stand_in: x for x, stand_in in stand_ins.items()}
        steps = {tangents[y]: self.opened(x, below) for x, y in stand_ins.items() if tangents[y] in local.symbols}
        return al.substitute([local], values | steps)[0]

    def _is_flat(self, node: Node) -> bool:
        """Whether `d` gets through a sum without another rule."""
        return not any(arg.symbols & self._moving and _pending(self.opened(arg, 0)) for arg in node.args)


def _like(node: Node, column: Node) -> Node:
    return al.transpose(column) if node.is_row else column


def _rule_for(node: Node, moving: int) -> str:
    if isinstance(node, _PRODUCTS):
        return "the product rule" if moving > 1 else "the power rule"
    if al.is_applied(node, "where"):
        return "each branch moves where it is taken"
    if al.is_applied(node, *al.CONDITIONS):
        return "a condition does not change nearby"
    if isinstance(node, al.Call):
        return f"the rule for {rule_name(node.rule)}"
    return f"the rule for {node.rule_name if isinstance(node, al.Primitive) else node.label}"


def rewritten(node: Node, change: Callable[[Node], Node]) -> Step:
    """A node in the engine's normal form after a change, with the reasons of the rewrites that left a mark."""
    with al.recording() as fired:
        normal: dict[Node, Node] = {}
        for each in al.postorder([node]):
            normal[each] = each.rebuilt([normal[arg] for arg in each.args]) if each.args else each
        result = change(normal[node])
    marks = set(al.postorder([node])) - set(al.postorder([result]))
    reasons = [each.reason for each in fired if each.before in marks] or [each.reason for each in fired]
    return result, because(reasons or ["collect the terms"], 2)


def length(node: Node) -> int:
    """About how many symbols and functions a node prints as."""
    sizes: dict[Node, int] = {}
    for each in al.postorder([node]):
        sizes[each] = sum(sizes[arg] for arg in each.args) + (
            not isinstance(each, al.Matmul | al.Add | al.Mul | al.Transpose)
        )
    return sizes[node]


def differentiate(board: Board, part: Part) -> None:
    for at, (symbol, expression) in enumerate(zip(part.symbols, part.expressions)):
        steps = unfold(expression, part.inputs)
        board.calculate(al.tangent_of(symbol), steps, fold=Fold.VALUES)
        part.forward[at] = steps[-1][0]


def shorten(part: Part) -> Iterator[tuple[Node, Step]]:
    """The differentials that have a shorter form. The part takes that form."""
    for at, (symbol, long) in enumerate(zip(part.symbols, part.forward)):
        short, reason = rewritten(long, lambda node: al.simplify([node], part.expressions)[0])
        if length(short) < length(long) - 1:
            part.forward[at] = short
            yield al.tangent_of(symbol), (short, reason)


def retell(board: Board, derivation: Derivation, stage: str) -> None:
    """The steps that the engine took for a rule. Those with the same left side continue one calculation."""
    runs: list[tuple[Node, list[Step]]] = []
    for step in derivation.steps:
        if step.stage == stage:
            if not runs or runs[-1][0] is not step.left:
                runs.append((step.left, []))
            runs[-1][1].append((in_product_order(step.right), (step.reason,)))
    for at, (left, steps) in enumerate(runs):
        known = steps[-1][0]
        if len(steps) == 1 and isinstance(left, al.Symbol) and isinstance(known, al.Sylvester):
            # Its only formula is the equation above.
            board.say("The linear matrix equation above determines ", board.layout.tree(left), ".")
            board.sheet.know(known, left)
            continue
        board.calculate(in_product_order(left), steps, fold=Fold.NONE)
        later = [node for _, following in runs[at + 1 :] for node, _ in following]
        if (
            isinstance(known, al.Matmul)
            and length(known) > 2
            and sum(_mentions(node, known) for node in later) > _OFTEN
        ):
            board.abbreviate(known, "CE")


def _mentions(root: Node, part: Node) -> int:
    counts = {part: 1}
    for node in al.postorder([root], skip=lambda node: node is part):
        counts[node] = sum(counts[arg] for arg in node.args)
    return counts[root]
