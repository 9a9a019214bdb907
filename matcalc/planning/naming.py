"""Names for values, from the author's names and the mathematics."""

from collections.abc import Mapping

from .. import algebra as al
from ..algebra import Node, unguarded
from .factors import Chain
from .steps import Value

_SUFFIXES = {al.Inv: "inv", al.Tri: "tri", al.Adjugate: "adj", al.Direction: "unit", al.DiagPart: "diag"}
_PREFIXES = {al.Trace: "tr", al.LogAbsDet: "logdet", al.DetSign: "sign", al.LogSumExp: "lse"}
_PREFIXES |= {kind: kind.label for kind in (al.Det, al.LogDet, al.Norm, al.Softmax, al.Diag)}
_LONGEST = 14


def name_of(node: Node, names: Mapping[Node, str]) -> str:
    """The author's name for a node, if there is one."""
    if isinstance(node, al.Promise):
        return names.get(node) or node.subject or name_of(node.args[0], names)
    if isinstance(node, al.Symbol) and node not in names:
        return {"tangent": "d{}", "cotangent": "{}_bar"}.get(node.role, "{}").format(node.name)
    return names.get(node, "")


def suggest(node: Node, names: Mapping[Node, str]) -> str:
    if isinstance(node, al.Call):
        return node.rule.outputs[node.output].name
    operand = name_of(node.args[0], names) if node.args else ""
    if type(node) in _SUFFIXES:
        return operand and f"{operand}_{_SUFFIXES[type(node)]}"
    prefix = node.function.lstrip("_") if isinstance(node, al.Apply) else _PREFIXES.get(type(node))
    return f"{prefix}_{operand}" if prefix and operand else name_of(node, names)


def product_name(chain: Chain, names: Mapping[Node, str]) -> str:
    """`XtX` for Xᵀ X, or `Kinv_y` for K⁻¹ y; nothing where that would be long."""
    parts = []
    for node, flipped in chain[:5]:
        base = name_of(node.args[0] if isinstance(node, al.Inv) else node, names) or suggest(node, names)
        parts.append(base and base + "inv" * isinstance(node, al.Inv) + "t" * (flipped and node.rank == 2))
    name = ("" if all(len(part.removesuffix("t")) == 1 for part in parts) else "_").join(parts)
    return name if all(parts) and len(chain) < 5 and len(name) <= _LONGEST else ""


def fallback(value: Value) -> str:
    """The customary letter for a value of this kind."""
    if value.static:
        return "c"
    return ("s", "v", "M")[value.rank] if value.rank < 3 else "T"


def describe(node: Node, names: Mapping[Node, str], width: int) -> str:
    """A node in the author's terms, for a message."""
    name = name_of(node, names)
    if name:
        return name
    if node.key[0] > 400:
        return "an intermediate value"
    from ..present import text

    line = text(unguarded([node])[0], dict(zip(unguarded(names), names.values())))
    return line if len(line) <= width else line[: width - 1] + "…"
