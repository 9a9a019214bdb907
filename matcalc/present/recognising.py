"""Finding a named value again in a formula whose normal form has merged it into a longer sum or product."""

from .. import algebra as al
from ..algebra import Node


def with_name(root: Node, value: Node, name: Node) -> Node:
    """An equal formula, with `name` wherever `value` can be seen."""
    if not value.symbols <= root.symbols:
        return root
    c, scalars, core = al.split(value)
    if any(x.symbols for x, _ in scalars) or not al.untransposed(core).args or al.is_sum(value):
        core, short = value, name
    else:
        short = al.scaled(1 / c, [(x, -p) for x, p in scalars], name)

    def change(original: Node, node: Node) -> Node:
        if value is original or value is node:
            return name
        if isinstance(node, al.Frechet) and not isinstance(node.args[0], al.Call):
            return node.with_args([original.args[0], *node.args[1:]])  # it must know the function and the point
        if core is node:
            return short
        if al.is_sum(core) and al.is_sum(node):
            return _in_sum(node, core, short)
        if isinstance(core, al.Mul) and isinstance(node, al.Mul):
            return _in_powers(node, core, short)
        return _in_chain(node, core, short) if isinstance(core, al.Matmul) else node

    return al.transform([root], change)[0]


def _in_sum(node: Node, value: Node, name: Node) -> Node:
    weights = {term: c for c, term in al.terms_of(node)}
    ratio, *others = {weights.pop(term, 0) / c for c, term in al.terms_of(value)}
    if others or not ratio:
        return node
    return al.combine([(ratio, name), *((c, term) for term, c in weights.items())], node.shape)


def _in_powers(node: Node, value: Node, name: Node) -> Node:
    powers = dict(al.powers_of(node))
    ratio, *others = {powers.pop(base, 0) / p for base, p in al.powers_of(value)}
    if others or ratio < 1 or ratio % 1:
        return node
    c, scalars, core = al.split(name)
    factors = [(core, ratio), *((x, p * ratio) for x, p in scalars), *powers.items()]
    return al.scale(c ** int(ratio), al.mul(*(al.power(base, p) for base, p in factors)))


def _in_chain(node: Node, value: Node, name: Node) -> Node:
    factors = node.args if isinstance(node, al.Matmul) else ()
    for stretch, short in ((value.args, name), (tuple(al.factors_of(al.transpose(value))), al.transpose(name))):
        for at in range(len(factors)):
            if factors[at : at + len(stretch)] == stretch:
                sides = factors[:at], factors[at + len(stretch) :]
                before, after = ([_in_chain(al.matmul(*side), value, name)] if side else [] for side in sides)
                return al.matmul(*before, short, *after)
    return node
