"""The defs and rules of one file, or of the library, elaborated on demand."""

from collections.abc import Iterable, Mapping, Sequence

from .. import algebra
from ..algebra import Atom, Bound, Check, Function, Rule, Size
from ..algebra.rewriting import VERBATIM
from . import bodies, calls, identities
from .context import Home
from .scope import Scope
from .signatures import Signature, SizeReader, named_values, read_signature
from .sizing import Sizing
from .syntax.tree import Block, Expr
from .values import Operand, Run, Value


class Namespace:
    builtin = False

    def __init__(self, blocks: Mapping[str, Block], library: Home, matlab: bool = False) -> None:
        self.blocks, self.library, self.matlab = blocks, library, matlab
        self.bounds: dict[Rule, tuple[Bound, ...]] = {}
        self.products: set[int] = set()  # where the left operand ends, of each `*` that is a matrix product
        self._signatures: dict[str, Signature] = {}
        self._rules: dict[tuple, Rule] = {}

    def is_public(self, name: str) -> bool:
        return name in self.blocks and not name.startswith("_") and "__" not in name

    def scope(self, sizes: Iterable[str], sizing: Sizing) -> Scope:
        return Scope(self, Run(sizing), {name: sizing.resolve(Size.of(name)) for name in sizes})

    def signature(self, name: str) -> Signature:
        if name not in self._signatures:
            self._signatures[name] = self.read(self.blocks[name])
        return self._signatures[name]

    def read(self, block: Block) -> Signature:
        def reader(sizes: Iterable[str]) -> SizeReader:
            return Namespace({}, self.library).scope(sizes, Sizing()).size

        with block.span.blamed():
            return read_signature(block, reader)

    def declare(self, name: str, assumed: tuple[tuple[Atom, Size], ...] = ()) -> Rule:
        """The rule `name`, with some minima in its sizes replaced. It is known before its lines, which may call it."""
        key = (name, assumed, VERBATIM.get())
        if key not in self._rules:
            block, signature, sizing = self.blocks[name], self.signature(name), Sizing(assumed)
            rule = self._rules[key] = Rule(name, (), (), doc=block.doc, builtin=block.builtin, place=block.span.place)
            # Whatever asks for a rule first must not leave its mark on it, nor get its rewrites on record.
            with block.span.blamed(), algebra.assuming(()), algebra.recording():
                sizing.settle(lambda: identities.fill(self.scope(signature.sizes, sizing), rule, block, signature))
                sizing.require_known(side for identity in rule.identities for side in identity)
            self.bounds[rule] = sizing.bounds()
        return self._rules[key]

    def function(self, name: str) -> Function:
        block = self.blocks[name]
        return self._call_of(block) if block.kind == "rule" else self.closed(block, self.signature(name))

    def closed(self, block: Block, signature: Signature) -> Function:
        """A def in which every size is told by the arguments."""
        sizing = Sizing()
        function = self.define(block, signature, sizing)
        with block.span.blamed():
            sizing.require_known([*function.results, *(assignment.value for assignment in function.assignments)])
        return function

    def define(self, block: Block, signature: Signature, sizing: Sizing) -> Function:
        with block.span.blamed():
            return sizing.settle(lambda: bodies.define(self.scope(signature.sizes, sizing), block, signature))

    def inline(
        self, block: Block, run: Run, args: Sequence[Operand], sizes: dict[str, Size], path: tuple[Expr, ...]
    ) -> Value:
        named = dict(zip(self.signature(block.name).params, args))
        values = named_values(self.signature(block.name).params, (arg.value for arg in args))
        origins = {name: arg.span for name, arg in named.items()}
        return bodies.run_body(Scope(self, run, sizes, values, origins, path), block)

    def _call_of(self, block: Block) -> Function:
        """A rule as a function: its call on its own arguments."""
        rule = self.declare(block.name)
        args = [algebra.position(*p.sizes) if p.kind == "size" else p.symbol for p in rule.params]
        inverts = block.builtin and block.name in calls.INVERT_FIRST
        results = algebra.call(rule, args)
        checks = algebra.invertibility_checks(args[0], rule.params[0].name) if inverts else []
        checks += [Check("defined", (result,), "") for result in results if result.may_fail]
        return Function(
            rule.name,
            rule.params,
            results,
            is_tuple=len(results) > 1,
            doc=rule.doc,
            returned=results,
            checks=tuple(checks),
            bounds=self.bounds[rule],
            rule=rule,
            place=rule.place,
        )
