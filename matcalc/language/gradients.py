"""`grad(f)(x, ...)`: the gradient of a def in its first argument."""

from collections.abc import Sequence

from .. import algebra
from ..errors import MatcalcError
from . import calls
from .context import Frame
from .functions import operators
from .syntax.tree import Expr, nearest
from .values import Operand, Run, Value


def gradient(scope: Frame, expr: Expr) -> Value:
    head, *args = expr.args
    name, home = _function(scope, head), scope.namespace
    block, signature = home.blocks[name], home.signature(name)
    if len(args) != len(signature.params) or not args or any(arg.kind == "keyword" for arg in args):
        hint = f"write `grad({name})({', '.join(signature.params)})`"
        raise MatcalcError(f"wrong arguments for `grad({name})`", hint=hint)
    first, kind = next((param, declared.kind) for param, declared in signature.params.items())
    if kind in algebra.DISCRETE:
        raise head.span.error(f"`{first}` has no derivative", f"make a real argument the first of `{name}`")

    def apply(inner: Frame, operands: Sequence[Operand]) -> Value:
        """The def is read once at these operands, for its domain, and once with symbols for them."""
        value = Operand(calls.call_block(inner, home, name, operands, expr), head.args[0].span)
        if not operators.is_scalar(value):
            raise head.args[0].span.error(f"`{name}` does not return a scalar", "only a scalar has a gradient")
        inner.run.vet(value.value)
        given, sizes = calls.arguments(inner, block, signature, operands, name)
        nodes, params, symbols = [operand.raw for operand in given], [], []
        for param, node in zip(signature.params, nodes):
            props = algebra.KINDS[kind] if param == first else node.props
            params.append(algebra.symbol(param, node.shape, props, element=node.element))
            symbols.append(Operand(params[-1] if param == first or node.symbols else node, expr.span))
        run = Run(inner.run.sizing, depth=inner.run.depth)
        body = Operand(home.inline(block, run, symbols, sizes, (*inner.path, expr)), expr.span).node
        return algebra.Gradient(tuple(nodes), nodes[0].shape, name, kind, tuple(params), body)

    operands = [scope.operand(arg) for arg in args]
    operands = [Operand(x.node, x.span) if isinstance(x.value, list) else x for x in operands]
    return calls.call_on_stacks(scope, home, name, operands, apply)


def _function(scope: Frame, head: Expr) -> str:
    blocks = scope.namespace.blocks
    if head.value != "grad" or "grad" in blocks or [arg.kind for arg in head.args] != ["name"]:
        raise head.span.error("only `grad(f)` can be called", "write `grad(f)(x, ...)` for a def `f`")
    name = head.args[0].value
    if name not in blocks or blocks[name].kind != "def":
        hint = nearest(name, [x for x in blocks if x != name], "write a def that returns the scalar, and pass its name")
        raise head.args[0].span.error(f"`{name}` is not a def of this file", hint)
    return name
