"""Numbers from printed recurrences, which are read as equations, with no order, for every value of their subscripts."""

import numpy as np
import sample_programs

from matcalc import algebra as al
from matcalc import verify
from matcalc.present.statements import Kind

_LEFT_OUT = ("energy", "force", "descended")  # two have no loop, and one calls a def from elsewhere
PROGRAMS = [pair for pair in sample_programs.functions("loops", "recurrences") if pair[1] not in _LEFT_OUT]
STEP = 1e-6


def steps_of(scope, sizes):
    if not scope:
        return [sizes]
    index = scope[0].index
    numbers = range(index.least.evaluate(sizes), index.most.evaluate(sizes) + 1)
    return [inner for t in numbers for inner in steps_of(scope[1:], sizes | {index.name: t})]


class Solution:
    def __init__(self, statements, labels, given, sizes):
        self.labels, self.sizes, self.equations = labels, sizes, {}
        self.known = {self.key(symbol, sizes): value for symbol, value in given.items()}
        for statement in (each for each in statements if each.kind is not Kind.END):
            for at in steps_of(statement.scope, sizes):
                self.equations.setdefault(self.key(statement.left, at), []).append((statement, at))

    def key(self, symbol, at):
        label = self.labels.get(symbol.name)
        return (
            (label.stem, symbol.role, *(n.evaluate(at) for n in label.subscripts))
            if label
            else (symbol.name, symbol.role)
        )

    def __call__(self, symbol, at=None):
        at = at or self.sizes
        if symbol.element is al.Element.INDEX and symbol.name in at:
            return at[symbol.name]
        key, shape = self.key(symbol, at), [n.evaluate(at) for n in symbol.axes]
        if key not in self.known:
            equations = self.equations.get(key, [])
            if all(statement.kind is Kind.ITEM for statement, _ in equations):
                items = {int(self.value(x.at, own)): self.right(x, own) for x, own in equations}
                assert len(equations) == shape[0]
                self.known[key] = np.reshape([items[k] for k in range(shape[0])], shape)
            else:
                (equation,) = equations
                self.known[key] = self.right(*equation)
        return self.known[key]

    def value(self, node, at):
        return verify.evaluate([node], {x: self(x, at) for x in node.symbols}, at)[0]

    def right(self, statement, at):
        if statement.kind is Kind.START or not statement.over:
            return self.value(statement.right, at)
        zero = np.zeros([n.evaluate(at) for n in statement.right.axes])
        return sum((self.value(statement.right, inner) for inner in steps_of(statement.over, at)), zero)


class Experiment:
    """Random arguments, directions and cotangents, with the results' differentials from finite differences."""

    def __init__(self, formulas, results):
        rng, function = np.random.default_rng(3), formulas.function
        self.sizes = verify.sample_sizes(function, rng, smallest=3)
        args = {param.symbol: verify.sample(param, self.sizes, rng) for param in function.params}
        args |= {p.symbol: self.sizes[p.name] for p in function.params if p.kind == "size"}
        self.steps = {p.symbol: verify.direction(p, args[p.symbol], rng) for p in formulas.active}
        self.values, *ends = (
            verify.evaluate(formulas.values, args | {x: args[x] + h * dx for x, dx in self.steps.items()}, self.sizes)
            for h in (0, STEP, -STEP)
        )
        self.slopes = [(a - b) / (2 * STEP) for a, b in zip(*ends)]
        self.seeds = [1.0 if formulas.is_gradient else rng.standard_normal(np.shape(x)) for x in self.values]
        self.given = args | {al.tangent_of(x): dx for x, dx in self.steps.items()}
        self.given |= {al.cotangent_of(y): seed for y, seed in zip(results, self.seeds)}

    def assert_adjoint(self, solution):
        found = sum(np.sum(solution(al.cotangent_of(x)) * dx) for x, dx in self.steps.items())
        wanted = sum(np.sum(seed * slope) for seed, slope in zip(self.seeds, self.slopes))
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-7)
