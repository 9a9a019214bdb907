"""How the structure of sums and products follows from that of their operands."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from .node import Node
from .properties import ORTHONORMAL, SIGNS, TRIANGLES

# Operands, each with its weight in a sum or its exponent in a product.
Powers = list[tuple[Node, Fraction]]


@lru_cache(maxsize=20_000)
def mirrors(a: Node, b: Node) -> bool:
    """Whether `b` can be seen to be the transpose of `a`."""
    if a is b:
        return a.has("symmetric")
    if a.shape != b.shape[::-1] or a.symbols != b.symbols:
        return False
    return a.is_mirror_of(b) or (type(a) is not type(b) and b.is_mirror_of(a))


def operands_mirror(a: Node, b: Node, /) -> bool:
    """Whether `b` is the operation of `a` on the transposed operands."""
    return type(a) is type(b) and a.attributes == b.attributes and all(map(mirrors, a.args, b.args))


def paired(a: Powers, b: Powers, sign: int = 1) -> bool:
    """Whether each operand of `a` has its mirror image in `b`, with the same weight times `sign`."""
    unmatched = list(b)
    for x, weight in a:
        if sign < 0 and x.has("skew"):
            continue
        partner = next((pair for pair in unmatched if pair[1] == sign * weight and mirrors(x, pair[0])), None)
        if partner is None:
            return False
        unmatched.remove(partner)
    return len(a) == len(b)


def shared(nodes: Sequence[Node], among: set[str]) -> set[str]:
    return among.intersection(*(node.props for node in nodes))


def sparse_together(nodes: Sequence[Node]) -> set[str]:
    stays = all(x.has("sparse") or x.has("diagonal") or (x.rank == 2 and x.is_pattern) for x in nodes)
    return {"sparse"} if stays and any(x.has("sparse") for x in nodes) else set()


def from_spectrum(x: Node) -> set[str]:
    """The sign of a sum or a product of the eigenvalues of `x`, and of its diagonal."""
    return {"positive"} if x.has("spd") else {"nonnegative"} if x.has("psd") else set()


def of_sum(node: Node, weights: Sequence[Fraction], terms: Powers) -> set[str]:
    """`terms` are those of a square matrix, with its inner sums opened."""
    found = shared(node.args, TRIANGLES) | sparse_together(node.args)
    found |= {prop for prop, sign in (("symmetric", 1), ("skew", -1)) if terms and paired(terms, terms, sign)}
    if len(weights) == 1 and abs(weights[0]) == 1:
        found |= shared(node.args, ORTHONORMAL)
    if all(c > 0 for c in weights):
        for weak, strict in (("nonnegative", "positive"), ("psd", "spd")):
            if all(x.has(weak) for x in node.args):
                found.add(strict if any(x.has(strict) for x in node.args) else weak)
    return found


def of_entrywise_product(node: Node, pairs: Powers) -> set[str]:
    def sign(x: Node, p: Fraction) -> set[str]:
        even = p.denominator > 1 or p.numerator % 2 == 0
        return set(x.props & SIGNS) | ({"nonnegative"} if even else set())

    found = SIGNS.intersection(*(sign(x, p) for x, p in pairs))
    if node.rank != 2:
        return found
    arrays = [(x, p) for x, p in pairs if not x.is_scalar]
    scalars = SIGNS.intersection(*(sign(x, p) for x, p in pairs if x.is_scalar))
    found.update(*(x.props & {"lower", "upper", "sparse"} for x, p in arrays if p > 0))
    if node.is_square and paired(pairs, pairs):
        found.add("symmetric")
    if len(arrays) == 1 and arrays[0][1] == 1:
        found |= arrays[0][0].props & {"skew"}
    if scalars and all(x.has("psd") and p.denominator == 1 and p > 0 for x, p in arrays):
        found.add("spd" if "positive" in scalars and all(x.has("spd") for x, _ in arrays) else "psd")
    return found


def of_chain(node: Node, is_outer: bool) -> set[str]:
    factors = node.args
    found = shared(factors, SIGNS | TRIANGLES | ORTHONORMAL) | sparse_together(factors)
    half = len(factors) // 2
    if not node.is_square or not all(mirrors(factors[i], factors[-1 - i]) for i in range(half)):
        return found
    middle = factors[half].props if len(factors) % 2 else {"spd", "psd", "symmetric"}
    found |= middle & {"symmetric", "skew", "psd"}
    if "psd" in middle and node.is_scalar:
        found.add("nonnegative")
    full_rank = all(x.has("spd") or x.has("orthorows") for x in factors[:half])
    return found | ({"spd"} if "spd" in middle and full_rank and not is_outer else set())
