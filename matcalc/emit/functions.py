"""The generated functions of each mode: their signatures, docstrings and bodies."""

from collections.abc import Sequence

from .. import planning
from ..algebra import Function, Program, postorder
from ..calculus import MODES
from ..planning import Value, Variant
from ..planning.steps import Length
from ..present import declared_type, summary
from .arguments import Signature
from .printer import Printer
from .syntax.code import Statement, assignment, call, code, definition, joined, quoted, tupled
from .syntax.layout import docstring, merged
from .syntax.names import Names
from .targets import Target

DEFAULT_MODES = MODES[:4]

_FALLBACKS = {"c", "s", "v", "M", "T"}
_PURPOSES = {
    "grad": "The value of {f}, and its gradient with respect to {active}.",
    "jvp": "The value of {f} at the tuple `args`, and its derivative along the tuple of `tangents` of {active}.",
    "vjp": "The value of {f}, and a pullback from its cotangent to the gradient with respect to {active}.",
    "hvp": "The Hessian of {f} at the tuple `args`, applied to the tuple of `tangents` of {active}.",
    "hessian": "The Hessian of {f} with respect to {active}, as rows of blocks.",
    "jacobian": "The Jacobian of {f}, a block for each of {active}.",
}


def declaration(function: Function) -> str:
    return str(call(function.name, *(f"{param.name}: {declared_type(param)}" for param in function.params)))


def purpose(program: Program) -> str:
    return _PURPOSES[program.mode].format(f=program.function.name, active=tupled(x.name for x in program.active))


def _is_short(program: Program) -> bool:
    """Long chains take long to lay out, and then do not fit a docstring."""
    return all(len(node.args) <= 10 for node in postorder(program.derivatives or ()))


def _cost(program: Program, variants: Sequence[Variant]) -> str:
    flops, besides = planning.describe_cost(variants), " and ".join(variants[0].uncounted)
    if flops == "0" or program.derivatives is None:
        return ""
    return f"About {flops} flops{f', besides {besides}' * bool(besides)}."


def _documentation(program: Program, variants: Sequence[Variant], formulas: Sequence[str]) -> Statement:
    function, cost = program.function, _cost(program, variants)
    if program.mode == "value":
        return Statement(docstring([function.doc, declaration(function), cost]))
    return Statement(docstring([purpose(program), "\n".join(formulas), cost]))


def gradient_alone(name: str, both: str, params: Sequence[str], program: Program) -> Statement:
    words = purpose(program).replace("The value of", "The gradient of").replace(", and its gradient", "")
    result = Statement("return ", code(call(both, *params), "[1]"))
    return definition(name, params, [Statement(docstring([words])), result])


class Writer:
    """Writes one mode of one function."""

    def __init__(self, signature: Signature, program: Program, variants: Sequence[Variant], target: Target) -> None:
        self.signature, self.program, self.variants = signature, program, variants
        names = Names(signature.names.taken)
        self.tuples = [names.exact(name) for name in ("args", "tangents") if program.mode in ("jvp", "hvp")]
        self.seeds = [names.exact(seed.name) for seed in self._seeds(variants[0])]
        self.cotangents = names.exact("cotangents") if program.mode == "vjp" and program.function.is_tuple else ""
        self.formulas = summary(program) if _is_short(program) else []
        # A letter that the formulas define must not stand for something else in the code.
        letters = {line.partition(" = ")[0] for line in self.formulas} & _FALLBACKS
        names.taken |= letters - {*program.names.values()}
        self.printers: list[Printer] = []
        for variant in variants:
            given = dict(zip([*variant.arguments, *self._seeds(variant)], [*signature.params, *self.seeds]))
            given[variant.batch] = signature.batch
            printer = target.part(target.printer)
            self.printers.append(printer(variant, target, Names(names.taken), given, signature.sizes))
        self.tests = [[planning.inequality(x.price, y.price) for y in variants[i:]] for i, x in enumerate(variants, 1)]
        texts = [[joined(map(signature.size_text, sides), " <= ") for sides in test] for test in self.tests[:-1]]
        self.conditions = [joined(test, " and ") for test in texts]

    @staticmethod
    def _seeds(variant: Variant) -> Sequence[Value]:
        return variant.pullback.params if variant.pullback else variant.tangents

    def function(self, name: str, helper: str) -> Statement:
        body = [_documentation(self.program, self.variants, self.formulas), *self._prologue(helper), *self._steps()]
        return definition(name, self.tuples or self.signature.params, body)

    def _prologue(self, helper: str) -> list[Statement]:
        signature, found = self.signature, []
        roots = [root for variant in self.variants for root in (*variant.block.statements, variant.block.result)]
        values = set(planning.walk(roots))
        batch = signature.batch if any(variant.batch in values for variant in self.variants) else "_"
        if signature.params:
            labels = tupled(quoted(param.name) for param in signature.function.params)
            given = [call("*_sequence", self.tuples[0], labels, '"args"')] if self.tuples else signature.params
            found.append(assignment(joined([*signature.params, batch]), call(helper, *given)))
        elif batch != "_":
            found.append(assignment(batch, "()"))
        if self.tuples and self.seeds:
            found.append(self._unpack_seeds(self.tuples[1], "tangents"))
        sizes = {value.action.name for value in values if isinstance(value.action, Length)}
        sizes.update(*(side.names for test in self.tests for sides in test for side in sides))
        return found + signature.read_sizes(sizes)

    def _unpack_seeds(self, variable: str, label: str) -> Statement:
        labels = tupled(map(quoted, self.seeds))
        return assignment(tupled(self.seeds, bare=True), call("_sequence", variable, labels, quoted(label)))

    def _steps(self) -> list[Statement]:
        pairs = list(zip(self.printers, self.variants))
        if self.program.mode != "vjp":
            return merged([printer.body(variant.block) for printer, variant in pairs], self.conditions)
        for printer, variant in pairs:
            printer.name_statements(variant.block)
        forward = [printer.statements(variant.block, variant.block.statements[:-1]) for printer, variant in pairs]
        # A name that any branch gives outside the pullback must not be a local one inside it.
        taken = set().union(*(printer.names.taken for printer in self.printers))
        for printer in self.printers:
            printer.names = Names(taken)
        inside = [printer.body(variant.block.bodies[variant.block.statements[-1]]) for printer, variant in pairs]
        opening = [self._unpack_seeds(self.cotangents, "the cotangent")] if self.cotangents else []
        name = self.printers[0].variables[self.variants[0].block.statements[-1]]
        pullback = definition(name, [self.cotangents or self.seeds[0]], [*opening, *merged(inside, self.conditions)])
        endings = [[printer.returned(variant.block)] for printer, variant in pairs]
        return [*merged(forward, self.conditions), pullback, *merged(endings, self.conditions)]
