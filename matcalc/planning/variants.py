"""The drafts of a program that are worth a branch each: other orders of the steps may be much cheaper at some sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod

from ..algebra import (
    Gather,
    Loop,
    Node,
    Program,
    Scatter,
    Size,
    Symbol,
    everywhere,
    substitute,
    symbol,
    transform,
)
from ..errors import MatcalcError
from .costs import TYPICAL, Trial
from .graph import Draft
from .lowering import draft
from .steps import walk
from .style import Style

# Another order earns a branch if, at some sizes, it is this many times as fast as all the others.
_GAIN = 1.4
_MOST_VARIANTS = 3
_SMALL, _MIDDLING, _LARGE = TYPICAL // 30, TYPICAL // 2, TYPICAL * 10

# How many steps may be drafted, or pairs of choices weighed, in search of other orders.
_EFFORT = 2500


def drafts(program: Program, products: Sequence[Program], style: Style) -> list[tuple[Draft, Size | None]]:
    """Each with what it is chosen by at run time, unless that is its flop count."""
    if not style.differentiated:
        try:
            return _drafts(program, products, style)
        except MatcalcError:
            if all(_with_dense_assembly(x) is x for x in (program, *products)):
                raise
    return _drafts(_with_dense_assembly(program), list(map(_with_dense_assembly, products)), style)


def _drafts(program: Program, products: Sequence[Program], style: Style) -> list[tuple[Draft, Size | None]]:
    program = _with_sparse_cotangents(program)
    if not products:
        return [(found, None) for found in _orders(program, style)]
    by_count: dict[Size, Program] = {}
    for mode in products:
        by_count.setdefault(sum((prod(seed.axes, start=Size.of(1)) for seed in mode.seeds), Size.of(0)), mode)
    counts = [count for count in by_count if count.constant == 1] or list(by_count)
    if all(count.constant is not None for count in counts):
        counts = [min(counts, key=lambda count: count.constant or 0)]
    trial = Trial()
    return [(draft(program, style, trial, products=by_count[count]), count) for count in counts]


def _with_dense_assembly(program: Program) -> Program:
    """With `coo` dense: for a framework, which has no sparse matrices, and for work that needs every entry."""
    has_sparse = any(param.kind == "sparse" for param in program.function.params)

    def change(_: Node, node: Node) -> Node:
        if isinstance(node, Gather | Scatter) and node.sparse:
            return type(node)(node.args, node.shape, node.axis, False)
        if isinstance(node, Loop):
            return _with_dense_symbols(node)
        is_seed = isinstance(node, Symbol) and node in program.seeds and node.role == "cotangent"
        return symbol(node.name, node.shape, role="cotangent") if is_seed and not has_sparse else node

    def densified(nodes: list[Node]) -> list[Node]:
        return transform(nodes, change, densified)

    checks = (*program.checks, *program.guards)
    roots = [*program.values, *program.seeds, *(program.derivatives or ()), *program.names]
    roots += [arg for check in checks for arg in check.args]
    if not any(isinstance(node, Scatter) and node.sparse for node in everywhere(roots)):
        return program
    dense = dict(zip(roots, densified(roots)))

    def mapped(nodes: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(dense[node] for node in nodes)

    return replace(
        program,
        values=mapped(program.values),
        seeds=mapped(program.seeds),
        derivatives=program.derivatives and mapped(program.derivatives),
        checks=tuple(replace(check, args=mapped(check.args)) for check in program.checks),
        guards=tuple(replace(check, args=mapped(check.args)) for check in program.guards),
        names={dense[node]: name for node, name in program.names.items()},
    )


def _with_dense_symbols(loop: Loop) -> Loop:
    """A loop whose body does not take a dense operand for sparse."""
    stale = [x for x, operand in loop.operands.items() if x.has("sparse") and not operand.has("sparse")]
    dense = {x: symbol(x.name, x.shape, x.props - {"sparse"}, x.role) for x in stale}
    region = loop.region.mapped(lambda nodes: substitute(nodes, dense))
    return Loop(loop.args, loop.shape, replace(region, shared=tuple(dense.get(x, x) for x in region.shared)))


def _with_sparse_cotangents(program: Program) -> Program:
    """The cotangent of a sparse result is held as a sparse matrix too."""
    pairs = zip(program.seeds, program.values) if program.mode == "vjp" else ()
    held = {seed: symbol(seed.name, seed.shape, ["sparse"], "cotangent") for seed, x in pairs if x.has("sparse")}
    if not held:
        return program
    guards = tuple(replace(guard, args=tuple(substitute(guard.args, held))) for guard in program.guards)
    seeds, derivatives = (tuple(substitute(nodes or (), held)) for nodes in (program.seeds, program.derivatives))
    return replace(program, seeds=seeds, derivatives=derivatives, guards=guards)


def _orders(program: Program, style: Style) -> list[Draft]:
    """Few drafts, such that at all trial sizes one of them is about the best."""
    typical = Trial()
    first = draft(program, style, typical)
    budget = _EFFORT // (len(list(walk(first.roots))) + typical.effort // 2)
    if not typical.contested or not budget:
        return [first]
    guesses = [{}, *_guesses(sorted(typical.contested), budget)]
    found = [first]
    for guess in guesses:
        orders = [False] * bool(guess) + [True] * (program.mode != "value" and (not guess or len(guesses) < 6))
        found += [draft(program, style, Trial(guess), values_first) for values_first in orders]
    costs = [[trial.total(values) for trial in map(Trial, guesses)] for values in (list(walk(d.roots)) for d in found)]
    best = [max(min(column), 1.0) for column in zip(*costs)]

    def regrets(chosen: list[int]) -> list[float]:
        return [min(costs[i][j] for i in chosen) / least for j, least in enumerate(best)]

    chosen: list[int] = []
    while not chosen or (max(regrets(chosen)) > _GAIN and len(chosen) < _MOST_VARIANTS):
        chosen.append(min(range(len(found)), key=lambda i: round(prod(regrets([*chosen, i])), 4)))
    return [found[i] for i in dict.fromkeys(chosen)]


def _guesses(names: list[str], budget: int) -> list[dict[str, int]]:
    def mixtures() -> Iterator[dict[str, int]]:
        for special, usual in (_SMALL, _LARGE), (_LARGE, _SMALL):
            yield from ({name: special if name == one else usual for name in names} for one in names)
        if len(names) == 2:
            yield from ({name: _MIDDLING if name == one else TYPICAL for name in names} for one in names)
        if len(names) == 4:
            yield from (dict(zip(names, sizes)) for sizes in product((_SMALL, _LARGE), repeat=4))

    mixed = {tuple(guess.values()): guess for guess in mixtures() if len(set(guess.values())) > 1}
    return list(mixed.values())[:budget]
