"""Formulas in a line or a few, for messages and for the docstrings of generated code."""

from collections.abc import Mapping

from .. import algebra as al
from ..algebra import Node
from .equations import defined
from .layout import Layout
from .recurrences import Recurrences
from .sheet import Sheet
from .transcript import range_tree, scope_of, transcribed
from .typeset import plain
from .typeset.document import Equation
from .typeset.notation import Name, Tree

_SUMMARY_LINES = 8
_SUMMARY_WIDTH = 100


def text(node: Node, names: Mapping[Node, str] | None = None) -> str:
    """One line of Unicode. A node that has one of `names` is written as that name."""
    sheet, layout = Sheet([node], taken=(names or {}).values()), Layout()
    for known, name in (names or {}).items():
        sheet.know(known, al.symbol(name, known.shape))
    lines: list[Equation] = []
    if loops := [x for x in al.everywhere([node]) if isinstance(x, al.Loop)]:
        statements, node = Recurrences(sheet, layout, loops).without_loops(node)
        lines = transcribed(statements, sheet, layout, share=False)
    definitions, (shown,) = sheet.add([node], share=False)
    helpers = ", ".join(map(_with_ranges, [*lines, *(defined(definition, layout) for definition in definitions)]))
    return plain.write(layout.tree(shown)) + (f", where {helpers}" if helpers else "")


def _with_ranges(line: Equation) -> str:
    return line.text() + "".join(f" ({plain.write(range_tree(sweep))})" for sweep in scope_of(line))


def summary(program: al.Program) -> list[str]:
    """A few short lines with the formulas of a program's derivatives; none if they would not be few and short."""
    if not program.derivatives or program.mode not in ("grad", "vjp", "jvp"):
        return []
    parts = list(al.postorder(program.derivatives))
    if len(parts) > 15 * _SUMMARY_LINES or any(isinstance(node, al.Loop) for node in parts):
        return []
    lefts: list[Tree] = [Name(param.name, "cotangent") for param in program.active]
    if program.mode == "jvp":
        several = len(program.derivatives) > 1
        lefts = [Name(f"out{at + 1}" if several else "out", "tangent") for at in range(len(program.derivatives))]
    nodes, layout = al.unguarded(program.derivatives), Layout()
    names = dict(zip(al.unguarded(program.names), program.names.values()))
    definitions, shown = Sheet([*nodes, *(p.symbol for p in program.function.params)], names).add(nodes)
    equations = [defined(definition, layout) for definition in definitions]
    equations += [Equation(left, layout.tree(node)) for left, node in zip(lefts, shown)]
    lines = [e.text() + (f"  ({plain.sentence(e.reason)})" if e.reason else "") for e in equations]
    return lines if len(lines) <= _SUMMARY_LINES and max(map(len, lines)) <= _SUMMARY_WIDTH else []
