"""A function in the pieces that are explained one at a time: its assignments, and what it returns."""

from dataclasses import dataclass

from .. import algebra as al
from ..algebra import Node
from ..calculus import Formulas, differential, resolve
from ..present import describe


@dataclass
class Part:
    symbols: list[Node]  # what it defines
    expressions: list[Node]  # their values, in the arguments and the symbols of earlier parts
    inputs: list[Node]  # the symbols in those that move
    forward: list[Node]  # the differentials of `symbols`, in those of `inputs`


def parts_of(formulas: Formulas) -> list[Part]:
    """The parts that move with an active argument, and that a result depends on."""
    function, moving = formulas.function, [param.symbol for param in formulas.active]
    if function.rule:
        return [Part(list(formulas.outputs), list(formulas.outputs), moving, list(formulas.forward))]
    needed = set(results_of(formulas))
    groups = []
    for group in reversed(definitions_of(formulas)):
        if any(symbol in needed for symbol, _ in group):
            groups.append(group)
            needed.update(*(expression.symbols for _, expression in group))
    parts = []
    for group in reversed(groups):
        symbols, expressions = [symbol for symbol, _ in group], resolve(expression for _, expression in group)
        inputs = [x for x in moving if any(x in expression.symbols for expression in expressions)]
        forward = differential(expressions, {x: al.tangent_of(x) for x in inputs})
        kept = [at for at, step in enumerate(forward) if not step.is_zero and symbols[at] in needed]
        if kept:
            symbols, expressions, forward = ([nodes[at] for at in kept] for nodes in (symbols, expressions, forward))
            parts.append(Part(symbols, expressions, inputs, forward))
            moving += symbols
    return parts


def results_of(formulas: Formulas) -> list[Node]:
    """The symbol of each result: the author's own, where the result is just a name."""
    function = formulas.function
    returned = formulas.outputs if function.rule else function.returned or function.results
    return [x if isinstance(x, al.Symbol) and x.name == y.name else y for x, y in zip(returned, formulas.outputs)]


def definitions_of(formulas: Formulas) -> list[list[tuple[Node, Node]]]:
    """Each statement's symbols with their expressions. Each result that has no name is a statement too."""
    function = formulas.function
    groups = [[(each.symbol, each.expression) for each in group] for group in describe.statements(function)]
    results = zip(results_of(formulas), function.returned or function.results)
    return groups + [[(symbol, expression)] for symbol, expression in results if symbol is not expression]
