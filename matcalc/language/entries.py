"""Assignments to entries: `A[where] = v` and `A[where] += v`. They give `A` a new value, and change no other name."""

from .. import algebra
from ..algebra import Node
from .functions import indexing, operators, scattering
from .scope import Scope
from .syntax.tree import Expr
from .values import Operand


def assigned_entries(scope: Scope, target: Expr, value: Operand, update: str | None) -> tuple[str, Node]:
    """The name that the subscripted `target` belongs to, and its new value. `update` is the operator before `=`."""
    run, base = scope.run, target.args[0]
    if base.kind not in ("name", "index"):
        raise base.span.error("only the entries of a name can be assigned", "give this value a name first")
    array = scope.operand(base)
    if isinstance(array.value, tuple):
        raise array.refuse("an array", "a tuple cannot be changed")
    array, value = (Operand(x.node, x.span) if isinstance(x.value, list) else x for x in (array, value))
    subscripts = scope.subscripts(target)
    part = Operand(indexing.index(run, array, subscripts, f"`{target.span.text}` is out of range"), target.span)
    if update in ("//", "%", "&", "|"):
        raise target.span.error(f"`{update}=` does not apply to entries", "an array with assigned entries is real")
    if update == "-":
        value = Operand(operators.entrywise(run, algebra.neg, value), value.span)
    elif update not in (None, "+"):
        value = Operand(operators.binary(run, update, part, value), value.span)
    run.vet(changed := scattering.updated(run, array, subscripts, part, value, adds=update in ("+", "-")))
    if base.kind == "name":
        return base.value, changed
    return assigned_entries(scope, base, Operand(changed, base.span), None)
