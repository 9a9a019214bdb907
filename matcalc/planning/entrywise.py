"""Sums, entry-wise products and functions, and constants."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from ..algebra import Node
from .factors import Chain, Scalars, Summand, chain_of, is_broadcast, is_matrix, mirrored, peeled
from .graph import ONE, Graph, Term
from .kernels import declared
from .steps import DIVIDE, MULTIPLY, PI, POWER, SUBTRACT, Elementary, Special, Value

if TYPE_CHECKING:
    from .planner import Planner

HALF = Fraction(1, 2)


def function(p: "Planner", name: str, *args: Value) -> Value:
    g, is_static = p.graph, all(arg.static for arg in args)
    if name == "power":
        return g.entrywise(Elementary.pow if is_static else POWER, *args)
    action = Elementary.__members__.get(name) or Special(f"_{name}")
    if isinstance(action, Special):
        declared(action.kernel).cost(*args)  # refuses an undeclared kernel, and the wrong number of operands
    if name == "differentiated_as" or (is_static and (isinstance(action, Special) or action is Elementary.sign)):
        args = tuple(p.filled(arg, ()) for arg in args)
    return g.entrywise(action, *args)


def power(g: Graph, x: Value, k: Fraction) -> Value:
    """x to a positive power. A general power takes twenty times as long as a product."""
    if k == 1:
        return x
    if k == HALF:
        return g.entrywise(Elementary.sqrt, x)
    if x.rank and not x.static and k in (3, 4, 1 + HALF):
        return power(g, power(g, x, k / 2), k / 2) if k == 4 else g.entrywise(MULTIPLY, power(g, x, k - 1), x)
    return g.entrywise(Elementary.pow if x.static and k.denominator > 1 else POWER, x, k)


def powers(p: "Planner", factors: Iterable[tuple[Value, Fraction]]) -> Value:
    """A product of powers, with the smallest arrays multiplied first."""
    g = p.graph
    ordered = sorted(factors, key=lambda factor: (sum(not s.unit for s in factor[0].shape), not factor[0].static))
    above = p.product_of(power(g, x, k) for x, k in ordered if k > 0)
    for x, k in ordered:
        if k < 0:
            above = g.entrywise(DIVIDE, above, power(g, x, -k))
    return above


def combination(p: "Planner", parts: Iterable[Summand], read: Callable[[Node], Value]) -> Value:
    """A linear map of a sum, from the map of each term."""
    return p.graph.sum(Term(weight, p.scalar(scalars), read(core)) for weight, scalars, core in parts)


def _add(p: "Planner", node: Node) -> Value:
    pairs = p.survey.operands(node)
    if node.is_scalar:
        return p.graph.written_out(Term(c, None, p.loose(term)) for term, c in pairs)
    parts = [part._replace(weight=c * part.weight) for term, c in pairs for part in [peeled(term)]]
    terms, paired = _mirrored_pairs(p, parts) if is_matrix(node) and node.is_square else ([], set())
    for part in parts:
        if part not in paired:
            terms.append(Term(part.weight, p.scalar(part.scalars), p.loose(part.core)))
    return p.graph.sum(terms)


def _mirrored_pairs(p: "Planner", parts: list[Summand]) -> tuple[list[Term], set[Summand]]:
    """The terms that come with their transposes, as H + Hᵀ or H − Hᵀ for one H."""
    g = p.graph
    waiting: dict[tuple[Fraction, Scalars, Chain], Summand] = {}
    halves: dict[int, list[Term]] = {1: [], -1: []}
    paired: set[Summand] = set()
    for part in parts:
        chain = chain_of(part.core)
        other = waiting.pop((abs(part.weight), part.scalars, mirrored(chain)), None)
        if other is None or is_broadcast(chain):
            waiting[abs(part.weight), part.scalars, chain] = part
            continue
        paired.update((part, other))
        half = part if other.core.op == "transpose" else other
        sign = 1 if part.weight == other.weight else -1
        halves[sign].append(Term(half.weight, p.scalar(half.scalars), p.array(half.core)))
    terms = []
    for sign, found in halves.items():
        if found:
            weight, scalar, H = found[0] if len(found) == 1 else Term(ONE, None, g.sum(found))
            if sign > 0:
                both = g.kernel("_sym", H, 1, shape=H.shape)
                both.symmetric = True
            else:
                both = g.entrywise(SUBTRACT, H, g.transposed(H))
            terms.append(Term(weight, scalar, both))
    return terms, paired


def _mul(p: "Planner", node: Node) -> Value:
    weight, scalars, core = peeled(node)
    if core is not node:
        return p.graph.sum([Term(weight, p.scalar(scalars), p.loose(core))])
    return powers(p, [(p.loose(factor), k) for factor, k in p.survey.operands(node)])


LOWERINGS: dict[str, Callable[["Planner", Node], Value]] = {
    "add": _add,
    "mul": _mul,
    "apply": lambda p, node: function(p, node.attr, *map(p.loose, node.args)),
    "zeros": lambda p, node: p.graph.lift(0),
    "ones": lambda p, node: p.graph.lift(1),
    "pi": lambda p, node: p.graph.make(PI, static=True),
    "size": lambda p, node: p.graph.size(node.attr),
}
