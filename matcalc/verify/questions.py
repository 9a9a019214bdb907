"""What a claim is an answer to: the names that it may use, and the right gradient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .. import algebra, calculus, language
from ..algebra import Assignment, Function, Node, Param, Size


@dataclass(frozen=True)
class Question:
    function: Function  # with the cotangents as further arguments
    param: Param
    seeds: tuple[Node, ...]  # the cotangent of each result, which for a gradient is 1
    truth: Node
    meanings: dict[Node, Node]  # of the names that a claim has beyond the function's own
    reads_lower: bool

    @staticmethod
    def of(formulas: calculus.Formulas, symmetric: str) -> "Question":
        function, (param,) = formulas.function, formulas.active
        cotangents = [algebra.cotangent_of(output) for output in formulas.outputs]
        seeds = [algebra.number(1)] if formulas.is_gradient else cotangents
        meanings = dict(zip(formulas.outputs, function.results))
        (truth,) = algebra.substitute(formulas.adjoint, meanings)
        for output, seed in zip(formulas.outputs, seeds):
            names = [output.name] + [function.name, "Y", "y"] * (len(seeds) == 1)
            meanings |= {algebra.symbol(f"{name}_bar", output.shape): seed for name in names}
        taken = {p.name for p in function.params} | {a.symbol.name for a in function.assignments}
        meanings = {symbol: meaning for symbol, meaning in meanings.items() if symbol.name not in taken}
        seeded = replace(function, params=function.params + _params(seed for seed in seeds if seed.symbols))
        reads_lower = symmetric == "lower" and param.kind in ("symmetric", "spd")
        return Question(seeded, param, tuple(seeds), truth, meanings, reads_lower)

    def parse(self, text: str, syntax: str) -> Node:
        """The claim as it was written, so that its slip can be found in it."""
        own = tuple(p for p in self.function.params if p.symbol not in self.seeds)
        scope, shape = replace(self.function, params=own + _params(self.meanings)), self.param.symbol.shape
        with algebra.verbatim():
            claim = algebra.column(language.formula(text, scope, syntax, shape=shape))
            return algebra.zeros(shape) if claim.number == 0 else algebra.substitute([claim], self.meanings)[0]

    def squared(self) -> "Question":
        """With every size the same, where a formula of mismatched shapes may still have a value."""
        function = self.function
        names = sorted({name for param in function.params for size in param.symbol.shape for name in size.names})
        sizes = {name: Size.of(names[0]) for name in names}

        def merged(*nodes: Node) -> tuple[Node, ...]:
            return tuple(algebra.substitute(nodes, {}, sizes))

        params = {p: replace(p, symbol=merged(p.symbol)[0]) for p in function.params}
        function = replace(
            function,
            params=tuple(params.values()),
            results=merged(*function.results),
            assignments=tuple(Assignment(*merged(a.symbol, a.expression, a.value)) for a in function.assignments),
            bounds=tuple(replace(bound, size=bound.size.substitute(sizes)) for bound in function.bounds),
        )
        meanings = dict(zip(merged(*self.meanings), merged(*self.meanings.values())))
        (truth,) = merged(self.truth)
        return Question(function, params[self.param], merged(*self.seeds), truth, meanings, self.reads_lower)


def _params(symbols: Iterable[Node]) -> tuple[Param, ...]:
    return tuple(Param(symbol, ("scalar", "vector", "matrix", "tensor")[min(symbol.rank, 3)]) for symbol in symbols)
