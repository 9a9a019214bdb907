"""What can be inferred of a node's structure from that of its operands."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

from .node import Node
from .parts import Powers, all_terms, is_grouped, is_multiple, junction

_MOST_PAIRED = 16
_IMPLIED = {
    "spd": ("psd", "symmetric"),
    "psd": ("symmetric",),
    "diagonal": ("lower", "upper"),
    "positive": ("nonnegative",),
}
_MIRRORED = {"lower": "upper", "upper": "lower", "orthonormal": "orthorows", "orthorows": "orthonormal"}
_SIGNS = {"positive", "nonnegative"}
_TRIANGLES = {"lower", "upper"}
_RANGES = dict.fromkeys(("exp", "sigmoid", "softplus"), "positive") | dict.fromkeys(
    ("abs", "relu", "step", "negligible"), "nonnegative"
)


def infer(node: Node) -> frozenset[str]:
    found = set(_BY_OP[node.op](node)) if node.op in _BY_OP else set()
    for prop in list(found):
        found.update(_IMPLIED.get(prop, ()))
    if node.rank != 2:
        found &= _SIGNS | ({"orthonormal", "orthorows"} if node.rank == 1 else set())
    elif not node.is_square:
        found -= {"symmetric", "skew", "psd", "spd", "diagonal"}
    elif found >= _TRIANGLES:
        found |= {"diagonal", "symmetric"}
    if node.is_square and found & {"orthonormal", "orthorows"}:
        found |= {"orthonormal", "orthorows"}
    return frozenset(found | {"symmetric"} if node.is_scalar else found)


@lru_cache(maxsize=20_000)
def mirrors(a: Node, b: Node) -> bool:
    """Whether `b` can be seen to be the transpose of `a`."""
    if a is b:
        return a.has("symmetric")
    if a.shape != b.shape[::-1] or a.symbols != b.symbols:
        return False
    if "transpose" in (a.op, b.op):
        return (a.op == "transpose" and a.args[0] is b) or (b.op == "transpose" and b.args[0] is a)
    if a.op != b.op or len(a.args) != len(b.args):
        return False
    if a.op == "matmul":
        return all(map(mirrors, a.args, reversed(b.args)))
    if a.op in ("add", "mul"):
        return _paired(_weighted(a), _weighted(b))
    if a.op == "tri":
        below, on, above, k = a.attr
        return b.attr == (above, on, below, -k) and mirrors(a.args[0], b.args[0])
    return a.op in ("inv", "kron", "apply") and a.attr == b.attr and all(map(mirrors, a.args, b.args))


def _weighted(node: Node) -> Powers:
    return list(zip(node.args, node.attr))


def _paired(a: Powers, b: Powers, sign: int = 1) -> bool:
    """Whether each operand of `a` has its mirror image in `b`, with the same weight times `sign`."""
    unmatched = list(b)
    for x, weight in a:
        if sign < 0 and x.has("skew"):
            continue
        partner = next((pair for pair in unmatched if pair[1] == sign * weight and mirrors(x, pair[0])), None)
        if partner is None:
            return False
        unmatched.remove(partner)
    return True


def _shared(nodes: Sequence[Node], among: set[str]) -> set[str]:
    return among.intersection(*(node.props for node in nodes))


def _sparse_together(nodes: Sequence[Node]) -> set[str]:
    stays = all(x.has("sparse") or x.has("diagonal") or (x.rank == 2 and _is_pattern(x)) for x in nodes)
    return {"sparse"} if stays and any(x.has("sparse") for x in nodes) else set()


def _is_pattern(x: Node) -> bool:
    return x.op in ("select", "zeros") or (x.op == "transpose" and x.args[0].op == "select")


def _sum(node: Node) -> set[str]:
    found = _shared(node.args, _TRIANGLES) | _sparse_together(node.args)
    if node.is_square and not node.is_scalar:
        terms = [(x, c) for c, x in all_terms(node, _MOST_PAIRED)] if is_grouped(node) else _weighted(node)
        found |= {prop for prop, sign in (("symmetric", 1), ("skew", -1)) if _paired(terms, terms, sign)}
    if is_multiple(node) and abs(node.attr[0]) == 1:
        found |= _shared(node.args, {"orthonormal", "orthorows"})
    if all(c > 0 for c in node.attr):
        for weak, strict in (("nonnegative", "positive"), ("psd", "spd")):
            if all(x.has(weak) for x in node.args):
                found.add(strict if any(x.has(strict) for x in node.args) else weak)
    return found


def _entrywise_product(node: Node) -> set[str]:
    def sign(x: Node, p: Fraction) -> set[str]:
        even = p.denominator > 1 or p.numerator % 2 == 0
        return set(x.props & _SIGNS) | ({"nonnegative"} if even else set())

    pairs = _weighted(node)
    found = _SIGNS.intersection(*(sign(x, p) for x, p in pairs))
    if node.rank != 2:
        return found
    arrays = [(x, p) for x, p in pairs if not x.is_scalar]
    scalars = _SIGNS.intersection(*(sign(x, p) for x, p in pairs if x.is_scalar))
    found.update(*(x.props & {"lower", "upper", "sparse"} for x, p in arrays if p > 0))
    if node.is_square and _paired(pairs, pairs):
        found.add("symmetric")
    if len(arrays) == 1 and arrays[0][1] == 1:
        found |= arrays[0][0].props & {"skew"}
    if scalars and all(x.has("psd") and p.denominator == 1 and p > 0 for x, p in arrays):
        found.add("spd" if "positive" in scalars and all(x.has("spd") for x, _ in arrays) else "psd")
    return found


def _chain(node: Node) -> set[str]:
    factors = node.args
    found = _shared(factors, _SIGNS | _TRIANGLES | {"orthonormal", "orthorows"}) | _sparse_together(factors)
    half = len(factors) // 2
    if not node.is_square or not all(mirrors(factors[i], factors[-1 - i]) for i in range(half)):
        return found
    middle = factors[half].props if len(factors) % 2 else {"spd", "psd", "symmetric"}
    found |= middle & {"symmetric", "skew", "psd"}
    if "psd" in middle and node.is_scalar:
        found.add("nonnegative")
    full_rank = all(x.has("spd") or x.has("orthorows") for x in factors[:half])
    return found | ({"spd"} if "spd" in middle and full_rank and junction(node) is None else set())


def _entrywise(node: Node) -> set[str]:
    found = _shared(node.args, {"symmetric"})
    if node.attr in _RANGES:
        found.add(_RANGES[node.attr])
    if node.attr in ("power", "reciprocal", "log1p", "tanh"):
        found |= node.args[0].props & _SIGNS
    if node.attr == "keep":
        found |= node.args[1].props & {"nonnegative"}
    return found


def _triangle(node: Node) -> set[str]:
    (x,), (below, _, above, k) = node.args, node.attr
    found = set(x.props & {"lower", "upper", "sparse"})
    if above == 0 and k <= 0:
        found.add("lower")
    if below == 0 and k >= 0:
        found.add("upper")
    if k == 0 and below == above and x.has("symmetric"):
        found.add("symmetric")
    return found


def _inverse(node: Node) -> set[str]:
    (x,) = node.args
    return _shared([x], {"symmetric", "skew"} | _TRIANGLES) | ({"spd"} if x.has("psd") else set())


def _diagonal(node: Node) -> set[str]:
    (x,) = node.args
    return {"diagonal"} | ({"spd"} if x.has("positive") else {"psd"} if x.has("nonnegative") else set())


def _from_spectrum(node: Node) -> set[str]:
    (x,) = node.args
    return {"positive"} if x.has("spd") else {"nonnegative"} if x.has("psd") else set()


def _gap(node: Node) -> set[str]:
    x = node.args[0]
    if node.attr > 0:
        return _shared([x], {"symmetric", "skew"})
    return {"skew"} if x.has("symmetric") else {"symmetric"} if x.has("skew") else set()


def _matrix_equation(node: Node) -> set[str]:
    p, q, c = node.args
    balanced = mirrors(p, q) and {(k, b, a) for k, a, b in node.attr} == set(node.attr)
    return _shared([c], {"symmetric", "skew"}) if balanced else set()


def _kronecker(node: Node) -> set[str]:
    kept = _SIGNS | {"symmetric", "psd", "spd", "orthonormal", "orthorows"}
    square = all(x.is_square for x in node.args)
    return _shared(node.args, kept | (_TRIANGLES if square else set())) | _sparse_together(node.args)


def _constant(*props: str) -> Callable[[Node], set[str]]:
    return lambda node: set(props)


_BY_OP: dict[str, Callable[[Node], set[str] | frozenset[str]]] = {
    "symbol": lambda node: set(node.attr.props),
    "call": lambda node: node.attr[0].outputs[node.attr[1]].symbol.props,
    "sliced": lambda node: node.args[0].props,
    "promise": lambda node: node.args[0].props | {node.attr[0]},
    "transpose": lambda node: {_MIRRORED.get(prop, prop) for prop in node.args[0].props},
    "zeros": _constant("diagonal", "psd", "nonnegative"),
    "eye": _constant("diagonal", "spd", "orthonormal", "nonnegative"),
    "select": _constant("orthonormal", "nonnegative"),
    "norm": _constant("nonnegative"),
    "complement": _constant("psd"),
    "divided": _constant("symmetric"),
    "sample": _constant("sparse"),
    **dict.fromkeys(("ones", "pi", "size", "softmax"), _constant("positive")),
    **dict.fromkeys(("trace", "diagpart", "det"), _from_spectrum),
    **dict.fromkeys(("reshape", "einsum", "kink"), lambda node: _shared(node.args, _SIGNS)),
    "concat": lambda node: _shared(node.args, _SIGNS) | _sparse_together(node.args),
    "spectral_slope": lambda node: _shared([node.args[2]], {"symmetric"}),
    "adjugate": lambda node: _shared(node.args, {"symmetric"}),
    "add": _sum,
    "mul": _entrywise_product,
    "matmul": _chain,
    "apply": _entrywise,
    "tri": _triangle,
    "inv": _inverse,
    "diag": _diagonal,
    "gap": _gap,
    "sylvester": _matrix_equation,
    "kron": _kronecker,
}
