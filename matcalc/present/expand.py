"""Operations that the language has no name for, written with those that it has."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from .. import algebra as al
from ..algebra import Node
from ..errors import MatcalcError
from ..language import library
from .nodes import Named


def expand(
    roots: Sequence[Node], symbols: Mapping[Node, Node], reserved: Container[str]
) -> tuple[dict[Node, Node], list[str]]:
    """Each node under `roots` in the language's operations, and where that form is narrower than the original.

    `symbols` are replaced, and a user's rule with a `reserved` name gets an underscore.
    """
    done, renamed = dict(symbols), dict[al.Rule, al.Rule]()
    with al.verbatim():
        for node in al.postorder(roots, skip=symbols.__contains__):
            if node.notation.unwritable:
                raise MatcalcError(
                    f"the derivative needs {node.notation.unwritable}, which the language cannot express",
                    hint="--format text prints the formula, and `matcalc gen` writes code for it",
                )
            args = [done[arg] for arg in node.args]
            if isinstance(node, al.Call) and not node.rule.builtin and node.rule.name in reserved:
                rule = renamed.setdefault(node.rule, replace(node.rule, name=f"{node.rule.name}_"))
                done[node] = al.Call(tuple(args), node.shape, rule, node.output)
            else:
                done[node] = (
                    _as_call(node, args) or _selected(node, args) or node.written_out(args) or node.with_args(args)
                )
    return done, list(dict.fromkeys(node.caveat for node in done if node.caveat))


def _selected(node: Node, args: list[Node]) -> Node | None:
    """A product with a condition as a `where`, which also drops what is NaN."""
    pairs = list(zip(args, node.exponents)) if isinstance(node, al.Mul) else []
    at = next((i for i, (x, p) in enumerate(al.powers_of(node)) if p == 1 and x.symbols and al.is_condition(x)), None)
    if at is None or len(pairs) < 2:
        return None
    condition, _ = pairs.pop(at)
    factors, exponents = zip(*pairs)
    rest: Node = al.Mul(factors, al.common_shape(factors), exponents)
    rest = factors[0] if exponents == (1,) else _selected(rest, list(factors)) or rest
    return al.Apply((condition, rest, al.zeros(al.SCALAR)), node.shape, "where")


def _as_call(node: Node, args: list[Node]) -> Node | None:
    """The call of a built-in rule, or the subscript, that gives the operation, where it has no name of its own."""
    if isinstance(node, al.DetSign | al.LogAbsDet) and (rule := library().rule(node.rule_name)):
        return al.Call(tuple(args), node.shape, rule, node.output)
    if isinstance(node, al.Broadcast) and node.element is not al.Element.REAL:
        return al.repeated_by_indices(args[0], node.axes, node.kept)
    if isinstance(node, al.Sylvester) and sorted(term[1:] for term in node.terms) == [(0, 1), (1, 0)]:
        sides = {a: al.scale(c, args[1 - a]) for c, a, _ in node.terms}
        return Named((sides[1], sides[0], args[2]), node.shape, "sylvester")
    return None
