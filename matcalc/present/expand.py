"""Operations that the language has no name for, written with those that it has."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node, Size
from ..errors import MatcalcError
from ..language import library

_CAVEATS = {
    "gap": "Divides by the gaps in a spectrum, so it needs distinct values.",
    "divided": "Divides by the gaps in a spectrum, so it needs distinct values.",
    "adjugate": "Needs an invertible matrix.",
    "adjugate_slope": "Needs an invertible matrix.",
    "direction": "Divides by a norm, which must not be zero.",
    "reciprocal": "Divides by values that must not be zero.",
    "sample": "Takes a sparse matrix's pattern to be its non-zero entries.",
}
_UNWRITABLE = {
    "linear_solve": "a matrix-free linear solve",
    "newton": "Newton's method",
    "recurrence": "a loop",
}


def expand(
    roots: Sequence[Node], symbols: Mapping[Node, Node], reserved: Container[str]
) -> tuple[dict[Node, Node], list[str]]:
    """Each node under `roots` in the language's operations, and where that form is narrower than the original.

    `symbols` are replaced, and a user's rule with a `reserved` name gets an underscore.
    """
    done, renamed = dict(symbols), dict[al.Rule, al.Rule]()
    with al.verbatim():
        for node in al.postorder(roots, skip=symbols.__contains__):
            if node.op in _UNWRITABLE:
                raise MatcalcError(
                    f"the derivative needs {_UNWRITABLE[node.op]}, which the language cannot express",
                    hint="--format text prints the formula, and `matcalc gen` writes code for it",
                )
            args, attr = [done[arg] for arg in node.args], node.attr
            if node.op == "call" and not attr[0].builtin and attr[0].name in reserved:
                attr = (renamed.setdefault(attr[0], replace(attr[0], name=f"{attr[0].name}_")), attr[1])
            done[node] = _written_out(node, args) or al.raw(node.op, args, attr, node.shape)
    used = (node.attr if node.op == "apply" else node.op for node in done)
    return done, list(dict.fromkeys(_CAVEATS[op] for op in used if op in _CAVEATS))


def _written_out(node: Node, args: list[Node]) -> Node | None:
    match node.op:
        case "gap":
            X = al.tri(args[0], 1, 0, 1) if node.attr < 0 else args[0]
            return al.divide(X, _divisors(args[1], node.attr))
        case "divided":
            w, t = args[0], args[-1]
            f, slope = (_at(function, t, w) for function in args[1:3])
            top = _pairwise(f, node.attr)
            return al.divide(al.add(top, al.diag(slope)) if node.attr < 0 else top, _divisors(w, node.attr))
        case "adjugate":
            return al.mul(al.det(args[0]), al.inv(args[0]))
        case "adjugate_slope":
            inverse = al.inv(args[0])
            M = al.matmul(inverse, args[1])
            return al.mul(al.det(args[0]), al.sub(al.mul(al.trace(M), inverse), al.matmul(M, inverse)))
        case "apply" if node.attr == "reciprocal":
            return al.power(args[0], -1)
        case "direction":
            return al.divide(args[0], al.norm(args[0]))
        case "detsign" | "logabsdet":
            return al.raw("call", args, (library().rule("slogdet"), int(node.op == "logabsdet")), node.shape)
        case "sample":
            return al.mul(args[0], al.apply("abs", al.apply("sign", args[1])))
        case "frechet":
            return _frechet(args[0], args[1], node.attr)
        case "sylvester" if sorted(term[1:] for term in node.attr) != [(0, 1), (1, 0)]:
            return _vectorized(args[0], args[1], args[2], node.attr)
        case "sylvester":
            sides = {a: al.scale(c, args[1 - a]) for c, a, _ in node.attr}
            return al.raw("named", [sides[1], sides[0], args[2]], "sylvester", node.shape)
    return None


def _at(function: Node, t: Node, w: Node) -> Node:
    """An entry-wise function of `t`, at each entry of `w`."""
    if t.shape == w.shape:
        return al.broadcast(al.substitute([function], {t: w})[0], w.shape)
    done = {t: w}
    for node in al.postorder([function], skip=lambda node: node is t or t not in node.symbols):
        args = [done.get(arg, arg) for arg in node.args]
        if node.op == "add":
            done[node] = al.combine(list(zip(node.attr, args)))
        else:
            done[node] = al.product(list(zip(args, node.attr))) if node.op == "mul" else al.apply(node.attr, *args)
    return al.broadcast(done.get(function, function), w.shape)


def _pairwise(w: Node, sign: int) -> Node:
    ones = al.ones(w.shape)
    return al.add(al.matmul(ones, al.transpose(w)), al.scale(sign, al.matmul(w, al.transpose(ones))))


def _divisors(w: Node, sign: int) -> Node:
    return al.add(_pairwise(w, sign), al.eye(w.shape[0])) if sign < 0 else _pairwise(w, sign)


def _frechet(value: Node, E: Node, transposed: bool) -> Node:
    """The function of [[A, E], [0, A]] has the derivative as its upper right block."""
    A = al.transpose(value.args[0]) if transposed else value.args[0]
    n = A.shape[0]
    block = al.concat([al.concat([A, E], 1), al.concat([al.zeros(A.shape), A], 1)], 0)
    whole = al.raw("named", [block], value.attr[0].name, block.shape)
    return al.matmul(al.transpose(al.select(n * 2, n, Size.of(0))), whole, al.select(n * 2, n, n))


def _vectorized(P: Node, Q: Node, C: Node, terms: Sequence[tuple[Fraction, int, int]]) -> Node:
    def raised(A: Node, k: int) -> Node:
        return al.matmul(*[A] * k) if k else al.eye(A.shape[0])

    operator = al.combine([(c, al.kron(raised(P, a), raised(al.transpose(Q), b))) for c, a, b in terms])
    flat = al.reshape(C, al.shape_of(C.shape[0] * C.shape[1]))
    return al.reshape(al.matmul(al.inv(operator), flat), C.shape)
