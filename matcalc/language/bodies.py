"""The statements of a `def`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from .. import algebra
from ..algebra import Assignment, Function, Node
from . import loops
from .context import Frame
from .entries import assigned_entries
from .functions import indexing
from .scope import Scope
from .signatures import Signature, conform, named_values, plain_sizes, read_type
from .syntax.tree import Block, Expr
from .values import Operand, Run, Unsized, Value, like


def run_body(scope: Scope, block: Block) -> Value:
    """What a def returns."""
    for statement in _assignments(block):
        execute(scope, statement)
    return _returned(scope, block)


def define(scope: Scope, block: Block, signature: Signature) -> Function:
    """A def as a function of its own arguments.

    A second scope runs beside the first, with a symbol in place of each value that is assigned. It gives the
    statements as their author wrote them.
    """
    sizing = scope.run.sizing
    params = tuple(declared.param(name, sizing) for name, declared in signature.params.items())
    scope.values.update(named_values(signature.params, (param.symbol for param in params)))
    written = replace(scope, run=Run(sizing), sizes=dict(scope.sizes), values=dict(scope.values), lists=set(), ended={})
    taken = {*scope.values, *scope.sizes}
    reserved = {part.value for part in block.walk() if part.kind == "name"}
    assignments: list[Assignment] = []
    for statement in _assignments(block):
        for (name, value), (_, expression) in zip(execute(scope, statement), execute(written, statement)):
            if not isinstance(value, Node) or (value.is_scalar and not value.symbols):
                written.values[name] = expression if isinstance(value, Unsized | tuple | list) else value
                continue
            assert isinstance(expression, Node)
            numbered = (f"{name}_{i}" for i in count(len(assignments) + 1 if f"{name}_9" in taken else 2))
            unique = next(n for n in numbered if n not in taken and n not in reserved) if name in taken else name
            taken.add(unique)
            column = algebra.column(value)
            symbol = algebra.symbol(unique, column.shape, column.props, element=column.element)
            assignments.append(Assignment(symbol, algebra.column(expression), column))
            written.values[name] = like(value, symbol)
    span = block.body[-1].args[0].span
    result, as_written = (Operand(_returned(each, block), span) for each in (scope, written))
    function = Function(
        block.name,
        params,
        _results(result),
        is_tuple=isinstance(result.value, tuple),
        doc=block.doc,
        assignments=tuple(assignments),
        returned=_results(as_written),
        checks=tuple(scope.run.checks),
        bounds=sizing.bounds(),
        place=block.span.place,
    )
    return algebra.with_plain_sums(function)


def _results(value: Operand) -> tuple[Node, ...]:
    if value.value == ():
        raise value.refuse("a value")
    return tuple(part.array for part in (value.parts if isinstance(value.value, tuple) else [value]))


def _assignments(block: Block) -> Iterator[Expr]:
    for statement, following in zip(block.body, block.body[1:]):
        if statement.kind == "return":
            raise following.span.error("this line comes after the `return`", "a def ends with its `return`")
        if statement.kind in ("via", "start"):
            raise statement.span.error(f"`{statement.kind}` belongs in a rule", "a def is computed from its formula")
        yield statement
    if block.body[-1].kind != "return":
        raise block.body[-1].span.error(f"`{block.name}` does not end with `return`", "add `return` and its value")


def _returned(scope: Scope, block: Block) -> Value:
    expr = block.body[-1].args[0]
    with expr.span.blamed():
        result = scope.operand(expr)
        if block.outputs is None:
            return result.value
        annotations = [item.args[0] if item.kind == "labelled" else item for item in block.outputs.items]
        parts = result.parts if isinstance(result.value, tuple) else (result,)
        if len(parts) != len(annotations):
            raise result.mismatch(f"the header of `{block.name}` declares {len(annotations)} results")
        checked = [_annotated(scope, part, annotation, part.span.text) for part, annotation in zip(parts, annotations)]
        return tuple(checked) if isinstance(result.value, tuple) else checked[0].value


def execute(scope: Frame, statement: Expr) -> list[tuple[str, Value]]:
    """Runs a statement, and gives the names that it set with their values."""
    assert isinstance(scope, Scope)
    with statement.span.blamed():
        match statement.kind:
            case "assign" | "annotate":
                pairs = _assign(scope, statement)
            case "for":
                pairs = loops.run_loop(scope, statement, execute)
            case "append":
                pairs = loops.append(scope, statement)
            case "string":
                pairs = []
            case "return" | "via" | "start":
                raise statement.span.error(f"`{statement.kind}` cannot be inside a loop", "a loop takes all its steps")
            case _:
                hint = "assign it; to go on from the line above, use brackets"
                raise statement.span.error("this value is not used", hint)
    for name, value in pairs if not scope.namespace.builtin else ():
        if isinstance(value, Node):
            scope.run.names.setdefault(algebra.column(value), name)
    return pairs


def _assign(scope: Scope, statement: Expr) -> list[tuple[str, Value]]:
    target, expr, *annotation = statement.args
    operand = scope.operand(expr)
    if annotation:
        operand = _annotated(scope, operand, annotation[0], target.value)
    pairs = list(_unpacked(scope, target, operand, statement.value))
    for name, value in pairs:
        scope.values[name] = value
        scope.origins.pop(name, None)
        scope.lists.add(name) if expr.kind == "comprehension" else scope.lists.discard(name)
    return pairs


def _annotated(scope: Scope, operand: Operand, annotation: Expr, name: str) -> Operand:
    """The operand under a type. A size name that is new there names the size that the value has."""
    if isinstance(operand.value, Node):
        new = [size for size in plain_sizes([annotation]) if size not in scope.sizes and size not in scope.values]
        for expr, size in zip(annotation.args[1:], operand.node.axes):
            if expr.kind == "name" and expr.value in new:
                scope.sizes.setdefault(expr.value, size)
    if annotation.kind == "index" and annotation.args[0].is_name("const"):
        raise annotation.span.error("`const` is for arguments", "a value has a derivative if its arguments have one")
    node = conform(scope.run, operand, read_type(annotation, scope.size), f"`{name}`", name)
    return Operand(like(operand.value, node) if isinstance(operand.value, Node) else node, operand.span)


def _unpacked(scope: Scope, target: Expr, operand: Operand, update: str | None = None) -> Iterator[tuple[str, Value]]:
    if target.kind == "name":
        yield target.value, operand.value
        return
    if target.kind == "index":
        name, value = assigned_entries(scope, target, operand, update)
        scope.values[name] = value  # at once, since the next target may be in the same array
        yield name, value
        return
    if target.kind not in ("tuple", "list"):
        raise target.span.error("only a name or its entries can be assigned", "write `A = ...` or `A[i] = ...`")
    for inner, part in zip(target.args, indexing.unpacked(scope.run, operand, target)):
        yield from _unpacked(scope, inner, part)
