"""Numbers for the sides of an explanation's equalities. Differentials come from finite differences, not the engine."""

import itertools

import numpy as np

from matcalc import algebra as al
from matcalc import verify
from matcalc.present.nodes import InnerProduct, Pending
from matcalc.present.typeset.document import Equations
from matcalc.teach.board import Line
from matcalc.teach.indices import Delta, Entry, Partial

STEP = 1e-5


def equalities(lesson):
    blocks = [block for stage in lesson.board.stages for block in stage.blocks if isinstance(block, Equations)]
    return [line for block in blocks for line in block.lines if isinstance(line, Line)]


def _is_inside_domain(function, args, sizes):
    try:
        return all(np.isfinite(value).all() for value in verify.evaluate(function.results, args, sizes))
    except np.linalg.LinAlgError:
        return False


class Point:
    """Values for the symbols that a lesson's names stand for, given those of some symbols."""

    def __init__(self, definitions, given, sizes):
        self.definitions, self.known, self.sizes = definitions, dict(given), sizes

    def symbol(self, symbol):
        return self(self.definitions[symbol])

    def __call__(self, node):
        for symbol in node.symbols:
            if symbol not in self.known:
                self.known[symbol] = self.symbol(symbol)
        return verify.evaluate([node], self.known, self.sizes)[0]


class Trial(Point):
    """Random arguments, a random direction and random cotangents."""

    def __init__(self, lesson, seed=0):
        rng, function, formulas = np.random.default_rng(seed), lesson.function, lesson.formulas
        sizes = verify.sample_sizes(function, rng)
        self.args = {param.symbol: verify.sample(param, sizes, rng) for param in function.params}
        for symbol in self.args if not _is_inside_domain(function, self.args, sizes) else ():
            narrower = al.symbol("", symbol.shape, ["spd" if symbol.rank == 2 else "positive"])
            self.args[symbol] = verify.sample(narrower, sizes, rng) if symbol.rank else np.array(2.0)
        for number in (0.5, -0.5) if not any(symbol.rank for symbol in self.args) else ():
            if not _is_inside_domain(function, self.args, sizes):
                self.args = dict.fromkeys(self.args, np.array(number))
        definitions = dict(lesson.board.values)
        if function.rule:
            definitions.update(zip(formulas.outputs, function.results))
        super().__init__(definitions, self.args, sizes)
        steps = {param.symbol: verify.direction(param, self.args[param.symbol], rng) for param in formulas.active}
        self.ends = [
            Point(definitions, {x: value + h * steps.get(x, 0) for x, value in self.args.items()}, sizes)
            for h in (STEP, -STEP)
        ]
        for output in formulas.outputs:
            shape = [size.evaluate(sizes) for size in output.axes]
            self.known[al.cotangent_of(output)] = 1.0 if formulas.is_gradient else rng.standard_normal(shape)
        self.definitions = definitions | {
            al.cotangent_of(p.symbol): x for p, x in zip(formulas.active, formulas.adjoint)
        }

    def slope(self, node):
        return (self.ends[0](node) - self.ends[1](node)) / (2 * STEP)

    def symbol(self, symbol):
        if symbol.role != "tangent":
            return super().symbol(symbol)
        return self.slope(next(x for x in [*self.args, *self.definitions] if al.tangent_of(x) is symbol))

    def __call__(self, node):
        made = {}
        for each in al.postorder([node]):
            args = [made[arg] for arg in each.args]
            made[each] = each.with_args(args)
            if isinstance(each, Pending | InnerProduct):
                made[each] = al.symbol(f"#{len(self.known)}", each.shape)
                value = self.slope(each.args[0]) if isinstance(each, Pending) else np.sum(self(args[0]) * self(args[1]))
                self.known[made[each]] = value
        return super().__call__(made[node])

    def sides(self, equality):
        if isinstance(equality.left, al.Node):
            return self(equality.left), self(equality.right)
        sides = [self.entries(side, equality.free) for side in (equality.left, equality.right)]
        partials = [f for term in equality.left + equality.right for f in term.factors if isinstance(f, Partial)]
        return [side * self.pattern(partials[0].by.node) for side in sides] if partials else sides

    def pattern(self, symbol):
        """The entries that may move."""
        mask = (self(symbol) != 0) * 1.0 if symbol.has("sparse") else np.ones_like(self(symbol))
        mask = np.tril(mask) if symbol.has("lower") else mask
        return np.triu(mask) if symbol.has("upper") else mask

    def entries(self, terms, free):
        total = np.zeros([index.size.evaluate(self.sizes) for index in free])
        for term in terms:
            number = {index: k for k, index in enumerate(free + term.summed)}
            operands = [float(term.coefficient), []]
            for index in number:
                operands += [np.ones(index.size.evaluate(self.sizes)), [number[index]]]
            for factor in term.factors:
                at = factor.at + (factor.by.at if isinstance(factor, Partial) else ())
                operands += [self.factor(factor), [number[index] for index in at]]
            total += np.einsum(*operands, list(range(len(free))), optimize="greedy")
        return total

    def factor(self, factor):
        if isinstance(factor, Delta):
            return np.eye(factor.at[0].size.evaluate(self.sizes))
        if isinstance(factor, Entry):
            return self(factor.node)
        key = (factor.node, factor.by.node)
        if key not in self.known:
            self.known[key] = self.jacobian(*key)
        return self.known[key]

    def jacobian(self, output, variable):
        """With every other name that the output is defined from held still."""
        node = output if output is variable else self.definitions[output]
        still, at = {x: self(x) for x in node.symbols}, self(variable)
        found = np.zeros(np.shape(self(output)) + np.shape(at))
        for entry in itertools.product(*map(range, np.shape(at))):
            step = np.zeros_like(at)
            step[entry] = STEP
            step = (step + step.T) / 2 if variable.has("symmetric") else step
            step = step * self.pattern(variable)
            ends = [verify.evaluate([node], still | {variable: at + h}, self.sizes)[0] for h in (step, -step)]
            found[(..., *entry)] = (ends[0] - ends[1]) / (2 * STEP)
        return found
