"""One mode of one function, in plain code."""

from collections.abc import Iterator, Mapping, Sequence

from ...algebra import Param, Program
from ...planning import Variant, steps
from ..functions import declaration, purpose
from ..syntax.code import Statement, assignment, definition, tupled
from ..syntax.layout import docstring
from ..syntax.names import Names
from .body import Body
from .expressions import Expr, Form, items, lift, make, np, sparse, variable, walk
from .translation import Translator


def _as_declared(param: Param, x: Expr, symmetric: str) -> Expr:
    """An argument with only the entries that its type reads."""
    if param.kind == "sparse":
        # On the way through the coordinate format, duplicates are summed and indices are sorted.
        read = sparse.csr_array(x.tocoo())
    elif param.kind in ("symmetric", "spd") and symmetric == "lower":
        read = np.tril(x) + np.tril(x, -1).T
    elif param.kind in ("lower", "upper"):
        read = np.tril(x) if param.kind == "lower" else np.triu(x)
    elif param.kind == "diagonal":
        read = np.diag(np.diag(x)) if param.symbol.is_square else np.triu(np.tril(x))
    else:
        return x
    return make(Form.REBOUND, [x, read])


class PlainFunction:
    """Translated at once, and written when the module's imports have their names."""

    def __init__(self, name: str, program: Program, variant: Variant, symmetric: str) -> None:
        self.name, self.program = name, program
        params = program.function.params
        self.arguments = [variable(param.name) for param in params]
        self.tangents = [variable(tangent.name) for tangent in variant.tangents]
        read = [_as_declared(param, x, symmetric) for param, x in zip(params, self.arguments)]
        sizes = {param.name: x for param, x in zip(params, self.arguments) if param.kind == "size"}
        for param, x in zip(params, self.arguments):
            for axis, size in enumerate(param.symbol.axes):
                if isinstance(size.atom, str):
                    sizes.setdefault(size.atom, make(Form.SIZE, [x], (size.atom, axis, param.symbol.rank)))
        given = dict(zip([*variant.arguments, *variant.tangents], [*read, *self.tangents]))
        t = Translator([*variant.block.statements, variant.block.result], given, sizes)
        checks = t.checks(step for step in variant.block.statements if step.kernel)
        if variant.pullback:
            result = t.returned(variant.block.result.args[0]), self._pullback(t, variant)
        else:
            result = t.returned(variant.block.result)
        used = set(walk([*checks, lift(result)]))
        self.sizes = [x for x in sizes.values() if x in used and x.form is Form.SIZE]
        self.roots = [*self.sizes, *(x for x in read if x in used), *checks, lift(result)]
        self.imports = {x for x in used if x.form is Form.IMPORT}
        self.offers = t.names
        self.notes = [note for x, note in t.notes if x in used]
        authors = [name for x, (priority, name) in t.names.items() if priority >= steps.AUTHORS and x in used]
        self.own_names = {name, *(param.name for param in params), *(x.detail[0] for x in self.sizes), *authors}

    def _pullback(self, t: Translator, variant: Variant) -> Expr:
        assert variant.pullback
        if not self.program.function.is_tuple:
            return t.function(variant.pullback, lazy=True)
        cotangents, seeds = variable("cotangents"), variant.pullback.params
        unpacked = [t.named(x, seed.name) for x, seed in zip(items(cotangents, len(seeds)), seeds)]
        return t.function(variant.pullback, [cotangents], unpacked, lazy=True)

    def definition(self, imports: Mapping[Expr, str]) -> Statement:
        names = Names([*(imports[x] for x in self.imports), "_"])
        variables = {x: names.exact(x.detail) for x in self.arguments}
        variables |= {x: names.exact(x.detail[0]) for x in self.sizes}
        variables |= {x: names.exact(x.detail) for x in self.tangents}
        params, opening = [variables[x] for x in self.arguments], []
        if self.program.mode in ("jvp", "hvp"):
            params = [names.exact("args"), names.exact("tangents")]
            for group, name in zip([self.arguments, self.tangents], params):
                opening.append(assignment(tupled((variables[x] for x in group), bare=True), name))
        body = Body(self.roots, {**variables, **imports}, self.offers, names)
        about = self.program.function.doc if self.program.mode == "value" else purpose(self.program)
        documentation = Statement(docstring([about, declaration(self.program.function)]))
        return definition(
            self.name, params, [documentation, *opening, *self._read_sizes(variables), *body.statements()]
        )

    def _read_sizes(self, variables: Mapping[Expr, str]) -> Iterator[Statement]:
        for argument in self.arguments:
            own: Sequence[Expr] = [x for x in self.sizes if x.args[0] is argument]
            shape = f"{variables[argument]}.shape"
            if len(own) > 1 and len(own) == own[0].detail[2]:
                yield assignment(tupled((variables[x] for x in own), bare=True), shape)
            else:
                yield from (assignment(variables[x], f"{shape}[{x.detail[1]}]") for x in own)
