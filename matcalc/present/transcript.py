"""Statements as lines of mathematics, each run of them under the range of steps that it holds for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from .. import algebra as al
from ..algebra import Node
from .equations import defined
from .layout import PRODUCT, Layout, number_tree, size_tree
from .sheet import Definition, Sheet, needed
from .statements import Kind, Scope, Statement, Sweep
from .typeset.document import Block, Equation, Equations, Paragraph
from .typeset.notation import Name, Sentence, Sign, Tree, joined, row, subscripted


@dataclass(frozen=True)
class Ranged(Equation):
    scope: Scope = ()


@dataclass(frozen=True)
class Range(Paragraph):
    """Says which steps the equations below hold for."""


def range_tree(sweep: Sweep) -> Tree:
    """As in `t = N − 1, …, 0`."""
    first, last = (sweep.index.least, sweep.index.most)[:: -1 if sweep.descends else 1]
    return row(Name(sweep.index.name), Sign("="), joined(",", [size_tree(first), Sign("…"), size_tree(last)]))


def heading(scope: Scope, before: Scope) -> Range:
    """What to say on going from the statements of one scope to those of another."""
    known = next((at for at, (a, b) in enumerate(zip(scope, before)) if a != b), min(len(scope), len(before)))
    parts: list[Sentence] = [("each ", Name(sweep.index.name)) for sweep in scope[:known]]
    parts += [(range_tree(sweep),) for sweep in scope[known:]]
    words = [word for part in parts for word in (" and ", *part)][1:]
    return Range(("Then, for " if known == len(scope) else "For ", *words, ":") if scope else ("Then:",))


def scope_of(line: Equation) -> Scope:
    return line.scope if isinstance(line, Ranged) else ()


def as_blocks(lines: Iterable[Equation]) -> list[Block]:
    blocks: list[Block] = []
    before: Scope = ()
    for scope, run in groupby(lines, scope_of):
        blocks += [heading(scope, before)] * (scope != before)
        blocks.append(Equations(tuple(run)))
        before = scope
    return blocks


def equation(statement: Statement, shown: Node, layout: Layout, reason: Sentence = ()) -> Ranged:
    """`shown` is the right side as it is printed."""
    left = statement.left if statement.at is None else al.gather(statement.left, [statement.at])
    over = statement.over if statement.kind is Kind.SUM or statement.kind is Kind.ITEM else ()
    return Ranged(layout.tree(left), summed(over, shown, layout), reason, statement.scope)


def summed(over: Scope, shown: Node, layout: Layout) -> Tree:
    signs = [subscripted(Sign("∑"), sweep.index.name) for sweep in over]
    for sign, sweep in zip(signs, over):
        layout.remark(sign, (sign, " runs over ", range_tree(Sweep(sweep.index))))
    if not over:
        return layout.tree(shown)
    if al.is_multiple(shown):
        c, term = shown.weights[0], shown.args[0]
        factor = [number_tree(abs(c)), Sign("times")] * (abs(c) != 1)
        return row(*[Sign("minus")] * (c < 0), *factor, summed(over, term, layout))
    return joined("times", [*signs, layout.tree(shown, PRODUCT)])


def transcribed(
    statements: Sequence[Statement], sheet: Sheet, layout: Layout, share: bool = True, solves: bool = False
) -> list[Equation]:
    """The statements, each after the helpers that it needs. Those of a sum's terms stand with the steps."""
    statements = [statement for statement in statements if statement.kind is not Kind.END]
    definitions, shown = sheet.add([x.right for x in statements], share=share, solves=solves)
    waiting = {symbol: definition for definition in definitions for symbol in definition.symbols}
    # A helper that is all of a named value takes that name.
    same = {node: x for x, node in reversed(list(zip(statements, shown))) if node in waiting and x.kind is Kind.VALUE}
    layout.bound |= {node: layout.tree(statement.left) for node, statement in same.items()}
    lines: list[Equation] = []
    sums: list[Statement] = []

    def helper(definition: Definition, scope: Scope) -> Ranged:
        line = defined(definition, layout)
        return Ranged(line.left, line.right, line.reason, scope)

    for statement, node in zip(statements, shown):
        is_sum = statement.kind is Kind.SUM
        if not is_sum or any(x.over != statement.over or x.left in statement.right.symbols for x in sums):
            sums = []
        scope, at = statement.scope + statement.over * is_sum, len(lines) - len(sums)
        lines[at:at] = [helper(definition, scope) for definition in needed(node, waiting)]
        if same.get(node) is not statement:
            lines.append(equation(statement, node, layout))
            sums += [statement] * is_sum
    return lines
