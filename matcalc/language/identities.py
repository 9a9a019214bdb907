"""The lines of a `rule`."""

from dataclasses import replace

from .. import algebra
from ..algebra import Node, Rule
from .functions.operators import is_scalar
from .scope import Scope
from .signatures import Signature, fitted, named_values
from .syntax.tree import Block, Expr, nearest
from .values import Operand, Unsized


def fill(scope: Scope, rule: Rule, block: Block, signature: Signature) -> None:
    """Gives `rule` its arguments, outputs and lines."""
    sizing = scope.run.sizing
    rule.params = tuple(declared.param(name, sizing) for name, declared in signature.params.items())
    rule.outputs = tuple(declared.param(name, sizing) for name, declared in signature.outputs.items())
    for output in rule.outputs:
        if output.kind == "orthonormal":
            m, n = output.symbol.shape
            sizing.demand(m - n, f"`{output.name}` has orthonormal columns only if {m} >= {n}")
    scope.values.update(named_values(signature.params, (param.symbol for param in rule.params)))
    symbols = {param.name: param.symbol for param in (*rule.params, *rule.outputs) if param.is_real}
    inside = replace(scope, values={**scope.values, **symbols}, differentials=symbols)
    identities, rule.start, rule.via = [], {}, None
    for line in block.body:
        with line.span.blamed():
            if line.kind == "assign" and line.value is None:
                identities.append(_identity(inside, line))
            elif line.kind == "start":
                _start(scope, rule, line)
            elif line.kind == "via" and rule.via is None:
                rule.via = line.value
            elif line.kind == "compare":
                raise line.span.error("this is a comparison, not an identity", "an identity is written with one `=`")
            elif line.kind != "string":
                hint = "a rule has identities such as `A @ X = B`, and either one `via` line or `start` lines"
                raise line.span.error("this line does not belong in a rule", hint)
    rule.identities = tuple((left, right) for left, right in map(algebra.ungrouped, identities))
    rule.grouped = rule.identities if block.builtin else tuple(identities)
    if not block.builtin:
        _require_computable(rule, block)


def is_differential(line: Expr) -> bool:
    return any(part.kind == "call" and part.value == "d" for part in line.walk())


def _identity(scope: Scope, line: Expr) -> tuple[Node, Node]:
    left, right = (Operand(scope.evaluate(side), side.span) for side in line.args)
    model = next((side for side in (left, right) if not is_scalar(side) and not isinstance(side.value, Unsized)), left)
    axes = model.node.axes
    # A matrix that equals 1 is likelier to mean I than all ones, so only a vector's scalar is broadcast.
    a, b = (
        algebra.broadcast(side.node, model.array.shape)
        if is_scalar(side) and len(axes) == 1
        else fitted(scope.run, side, axes)
        for side in (left, right)
    )
    if a is None or b is None:
        raise Operand(None, line.span).mismatch("the two sides differ in shape", f"{left} and {right}")
    return a, b


def _start(scope: Scope, rule: Rule, line: Expr) -> None:
    outputs = {output.name: output.symbol for output in rule.outputs}
    if line.value not in outputs:
        hint = nearest(line.value, list(outputs), f"the outputs are {', '.join(outputs)}")
        raise line.span.error(f"`{line.value}` is not an output of `{rule.name}`", hint)
    output, value = outputs[line.value], scope.operand(line.args[0])
    if output in rule.start:
        raise line.span.error(f"`{line.value}` has a start already", "keep one of the two")
    node = algebra.broadcast(value.node, output.shape) if is_scalar(value) else fitted(scope.run, value, output.axes)
    if node is None:
        raise value.mismatch("a start has its output's shape", f"{Operand(output, line.span)} and {value}")
    rule.start[output] = node


def _require_computable(rule: Rule, block: Block) -> None:
    if not rule.identities:
        raise block.span.error(f"`{rule.name}` has no identity", "say what is true of its outputs, as in `A @ X = B`")
    if rule.via is None and all(is_differential(line) for line in block.body if line.kind == "assign"):
        message = f"`{rule.name}` has only differential identities, so nothing computes its value"
        raise block.span.error(message, "add a line `via package.function`")
    for line in block.body:
        if line.kind == "start" and rule.via:
            raise line.span.error("`start` is for Newton's method, which `via` replaces", "remove one of the two")
