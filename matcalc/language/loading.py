"""The ways in: a whole source, or one more formula over a function's names."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import algebra
from ..algebra import Function, Node, Shape
from ..errors import MatcalcError
from ..recursion import deep_recursion
from . import formulas
from .catalog import library
from .expansion import callees_first
from .namespace import Namespace
from .sizing import Sizing
from .syntax import lexer, parser, text
from .syntax.text import Span
from .syntax.tree import Block

SYNTAXES = ("python", "matlab")


@dataclass(frozen=True)
class Module:
    functions: dict[str, Function]
    file: str
    assumptions: list[str] = field(default_factory=list)  # the types that a bare formula's names were given
    sources: dict[str, str] = field(default_factory=dict)  # of the file's own defs and rules


@deep_recursion()
def load(
    source: str | bytes | Path, *, file: str | None = None, variables: Sequence[str] = (), syntax: str = "python"
) -> Module:
    """The functions of a program, of a built-in's name, or of a bare formula, whose names `variables` may declare."""
    if not isinstance(source, str | bytes | Path):
        raise MatcalcError(f"a source cannot be of type {type(source).__name__}", hint="pass text or a `pathlib.Path`")
    file = file or (str(source) if isinstance(source, Path) else "<source>")
    blocks: dict[str, Block] = {}
    namespace, read = _namespace(blocks, syntax), text.read(source, file)
    variables = [variables] if isinstance(variables, str) else variables
    lines = _lines(read)
    name = lines[0].words[0].value
    is_builtin = len(lines) == len(lines[0].words) == 1 and library().is_public(name)
    if not is_builtin and not parser.is_program(lines):
        function, assumptions = formulas.elaborate(namespace, parser.statements(lines), variables)
        return Module({"f": function}, file, assumptions)
    if variables:
        raise lines[0].words[0].span.error("--var is for a bare formula", "a def or a rule declares its own arguments")
    if is_builtin:
        return Module({name: library().function(name)}, file)
    for block in parser.blocks(lines):
        if block.name in blocks:
            hint = f"the first is on line {blocks[block.name].span.place.line}; rename one of them"
            raise block.span.error(f"`{block.name}` is defined twice", hint)
        blocks[block.name] = block
    functions = {name: namespace.function(name) for name in callees_first(blocks)}
    sources = {name: block.text(namespace.products) for name, block in blocks.items()}
    return Module({name: functions[name] for name in blocks}, file, sources=sources)


def formula(source: str, function: Function, syntax: str = "python", shape: Shape | None = None) -> Node:
    """An expression over the arguments, sizes and names of `function`. A bare `I` takes its size from `shape`."""
    namespace, sizing = _namespace({}, syntax), Sizing()
    expr, *more = parser.statements(_lines(text.read(source, "<formula>")))
    if more or expr.kind in ("def", "rule", "assign", "annotate", "return", "via", "start", "for", "append"):
        raise (more or [expr])[0].span.error("one expression is needed here", "write it like `inv(A).T @ x`")
    values = {param.name: param.symbol for param in function.params if param.kind != "size"}
    values |= {assignment.symbol.name: assignment.value for assignment in function.assignments}
    if function.rule:
        values = {output.name: result for output, result in zip(function.rule.outputs, function.results)} | values
    sizes = {name for param in function.params for size in param.sizes for name in size.names}

    def build() -> Node:
        scope = namespace.scope(sorted(sizes), sizing)
        scope.values.update(values)
        operand = scope.operand(expr)
        node = algebra.column((operand.sized(shape[0]) if shape else operand).node)
        for given, wanted in zip(node.axes, (size for size in shape or () if not size.unit)):
            sizing.infer(given, wanted)
        sizing.require_known([node])
        return node

    with expr.span.blamed():
        return sizing.settle(build)


def _namespace(blocks: dict[str, Block], syntax: str) -> Namespace:
    if syntax not in SYNTAXES:
        raise MatcalcError(f"there is no syntax `{syntax}`", hint=f"choose {' or '.join(SYNTAXES)}")
    return Namespace(blocks, library(), matlab=syntax == "matlab")


def _lines(source: text.Source) -> list[lexer.Line]:
    lines = lexer.lines(source)
    if not lines:
        raise Span(source, 0, 0).error("the source is empty", "write a formula, a `def` or a `rule`")
    return lines
