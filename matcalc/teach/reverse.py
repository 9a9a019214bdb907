"""The fourth and fifth stages: moving factors across the inner product, and reading off the adjoints."""

from collections.abc import Sequence
from fractions import Fraction

from .. import algebra as al
from ..algebra import SCALAR, Node, Param
from ..calculus import Move, project, pull_back
from ..present.describe import STRUCTURES
from ..present.nodes import InnerProduct
from ..present.tidy import Fold
from ..present.typeset.notation import Name, Sentence
from .board import Board, Step, because
from .forward import length, rewritten
from .parts import Part

Pair = tuple[Node, Node]

_MOST_LINES = 5


def paired(pairs: Sequence[Pair]) -> Node:
    """The sum of the inner products of cotangents with differentials, term by term as a textbook writes it."""
    terms: list[tuple[Fraction, Node]] = []
    for cotangent, step in pairs:
        if step.is_row:
            cotangent, step = al.transpose(cotangent), al.transpose(step)
        c, scalars, core = al.split(cotangent)
        k, more, inner = al.split(step) if step.rank else (Fraction(1), [], step)
        flipped = al.transpose(core) if step.rank < 3 else None
        with al.verbatim():
            if al.is_ones(core):
                term = al.total(inner)
            else:
                term = al.trace(al.matmul(flipped, inner)) if flipped else InnerProduct((core, inner), SCALAR)
            terms += al.terms_of(al.scaled(c * k, scalars + more, term))
    return in_order(terms, SCALAR)


def in_order(terms: Sequence[tuple[Fraction, Node]], shape: al.Shape) -> Node:
    """A sum whose terms keep their places from line to line."""
    if not terms:
        return al.zeros(shape)
    coefficients, nodes = zip(*terms)
    return nodes[0] if coefficients == (1,) else al.Add(nodes, shape, coefficients, False)


def rearrange(board: Board, part: Part, seeds: Sequence[Node]) -> list[Node]:
    """Moves factors until each input's differential stands alone, and gives what multiplies it."""
    pairs = [(seed, step) for seed, step in zip(seeds, part.forward) if not step.is_zero]
    moves: list[Move] = []
    found = pull_back(pairs, [al.tangent_of(x) for x in part.inputs], moves)
    steps: list[Step] = [] if list(seeds) == [al.ONE] else [(paired(pairs), ("put in the forward rule",))]
    while moves:
        reasons: list[str] = []
        pairs, moves = _one_line(pairs, moves, reasons, finish=len(steps) >= _MOST_LINES)
        steps += [(paired(pairs), because(reasons))] * bool(reasons)
    start = paired([(seed, al.tangent_of(symbol)) for seed, symbol in zip(seeds, part.symbols)])
    board.calculate(start, steps, fold=Fold.VALUES)
    return found


def _one_line(pairs: list[Pair], moves: list[Move], reasons: list[str], finish: bool) -> tuple[list[Pair], list[Move]]:
    """Makes one move that a reader can see in each term, with the splitting of sums before it."""
    left: list[Move] = []
    blocked: set[Node] = set()
    linear = []
    for move in moves:
        node = move.before[1]
        produced = [step for _, step in move.after]
        if node in blocked and not finish:
            left.append(move)
            blocked.update(produced)
            continue
        places = [at for at, (_, step) in enumerate(pairs) if step is node]
        is_visible = set(al.terms_of(paired([move.before]))) != set(al.terms_of(paired(move.after)))
        rest = [pair for pair in pairs if pair[1] is not node]
        pairs = [*rest[: places[0]], *move.after, *rest[places[0] :]]
        if is_visible and isinstance(node, al.Add | al.Trace):
            linear.append("multiply out")
        elif is_visible:
            turns = isinstance(node, al.Matmul) and produced[0].is_row
            reasons += [move.reason] * (not turns or not node.is_scalar) + ["a scalar is its own transpose"] * turns
            blocked.update(produced)
    reasons[:0] = linear if len(set(reasons)) < 2 else []
    return pairs, left


def read_off(board: Board, symbol: Node, terms: Sequence[Node], known: Sequence[Node]) -> Node:
    """The adjoint of a name, before any projection."""
    return _calculated(board, al.cotangent_of(symbol), _summed(board, symbol, terms, known))


def read_off_argument(board: Board, param: Param, terms: Sequence[Node], known: Sequence[Node], symmetric: str) -> Node:
    """The adjoint of an argument, projected onto its structure."""
    symbol = param.symbol
    steps = _summed(board, symbol, terms, known)
    if project(param, al.cotangent_of(symbol), symmetric) is not al.cotangent_of(symbol):
        loose = steps[-1][0]
        projected = project(param, loose, symmetric)
        if projected is not loose and not loose.args:
            steps = [(projected, _projection(param, symmetric))]
        elif projected is not loose:
            name = al.symbol(board.sheet.fresh("GHC"), symbol.shape)
            board.values[name] = loose
            board.calculate(name, steps)
            steps = [(project(param, name, symmetric), _projection(param, symmetric))]
            short = al.simplify([projected], known)[0]
            if length(short) <= length(loose) + 2:
                steps.append((short, ("put in ", Name(name.name))))
        else:
            steps[-1] = (loose, (*steps[-1][1], f"; it is {_structure(param)} already"))
    return _calculated(board, al.cotangent_of(symbol), steps)


def _summed(board: Board, symbol: Node, terms: Sequence[Node], known: Sequence[Node]) -> list[Step]:
    total = in_order([pair for term in terms for pair in al.terms_of(term)], symbol.shape)
    step = board.layout.name(symbol.name, "tangent")
    found: Sentence = ("what multiplies ", step, ", transposed" * (symbol.rank in (1, 2)))
    steps: list[Step] = [(total, ("nothing multiplies ", step) if total.is_zero else found)]
    short = rewritten(total, lambda node: al.simplify([node], known)[0])
    return [*steps, short] if length(short[0]) < length(total) else steps


def _calculated(board: Board, left: Node, steps: Sequence[Step]) -> Node:
    board.calculate(left, steps)
    return steps[-1][0]


def _structure(param: Param) -> str:
    return {"spd": "symmetric", "orthonormal": "tangent"}.get(param.kind, STRUCTURES[param.kind])


def _projection(param: Param, symmetric: str) -> Sentence:
    name, step = Name(param.name), Name(param.name, "tangent")
    if param.kind == "orthonormal":
        return (step, " keeps the columns of ", name, " orthonormal, so only the part of that kind counts")
    if param.kind == "sparse":
        return (step, " has the pattern of ", name, ", so only those entries count")
    if symmetric == "lower" and param.kind in ("spd", "symmetric"):
        return ("an entry stored below the diagonal of ", name, " also moves its mirror image")
    return (step, f" is {_structure(param)}, so only that part counts")
