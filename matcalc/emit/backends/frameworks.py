"""PyTorch and JAX: each function becomes an operation that carries its derived rules."""

from collections.abc import Iterator, Sequence

from ...algebra import Function
from ...calculus import active_params
from ...errors import MatcalcError
from ...planning import Block, Value
from ...planning.steps import DTYPE, Elementary, Flip
from ..arguments import Signature
from ..modules import ModuleWriter
from ..printer import Printer
from ..syntax.code import Code, Statement, assignment, call, code, definition, quoted, tupled
from ..syntax.names import Names

_RULES = ("vjp", "jvp")
_PROJECTIONS = {"symmetric": "_sym", "spd": "_sym", "orthonormal": "_orthonormalized"}


class FrameworkPrinter(Printer):
    """Spells the few steps whose NumPy form means something else in a framework."""

    def _computed(self, value: Value, block: Block) -> Code:
        if isinstance(value.action, Flip):
            return call("_flip", self.text(value.args[0], block), str(value.action.axis))
        if value.action is DTYPE:
            # An array lends its device along with its dtype.
            return self.text(value.args[0], block)
        if value.action is Elementary.sign:
            # PyTorch's sign of NaN is zero.
            return call("_sign", self.text(value.args[0], block))
        return super()._computed(value, block)


def _spoiling(statement: Statement, ranks: Code) -> Statement:
    """A function that returns a value and its gradients, with gradients that are NaN where the value is."""
    if statement.lead == "return ":
        return statement._replace(value=call("_spoiled", statement.value, code("ranks=", ranks)))
    return statement._replace(body=tuple(x if x.is_def else _spoiling(x, ranks) for x in statement.body))


class FrameworkWriter(ModuleWriter):
    def definitions(self, function: Function, modes: Sequence[str]) -> Iterator[Statement]:
        self._refuse_sparse(function)
        name, own = self.names[function], self.own
        plain = Names(own | self.public.taken).exact(f"_{name}_value")
        self.public.taken.add(plain)
        rules = {mode: Names(self.public.taken).exact(f"{name}_{mode}") for mode in _RULES}
        # The operation refers to these functions, so no argument may hide them.
        self.own = own | {plain, *rules.values()}
        signature = Signature(function, self.own)
        pieces = list(super().definitions(function, [*modes, *_RULES] if "value" in modes else modes))
        self.own = own
        if pieces and function.params and not self.checks:
            pieces[-1] = self._projecting(pieces[-1], signature)
        active = active_params(function, self.wrt)
        if "grad" in modes:
            ranks = tupled(str(param.symbol.rank) for param in active)
            pieces = [_spoiling(x, ranks) if f"def {name}_value_and_grad" in str(x.lead) else x for x in pieces]
        if "value" in modes and function.params:
            value, found = pieces[0], [rule if rule in self.exported else "None" for rule in rules.values()]
            names, args = tupled(quoted(param.name) for param in function.params), tupled(signature.params)
            positions = code("active=", tupled(str(function.params.index(param)) for param in active))
            kinds = tupled(quoted("real" if param.is_real else param.kind) for param in function.params)
            mixed = [] if all(param.is_real for param in function.params) else [code("kinds=", kinds)]
            operation = Statement("return ", call("_operation", plain, *found, names, args, positions, *mixed))
            pieces[0] = definition(plain, signature.params, value.body[1:])
            pieces.insert(0, value._replace(body=(value.body[0], operation)))
        for piece in pieces:
            # The helper for the arguments comes last, and a function that only passes its work on has two statements.
            runs_plan = piece is not pieces[-1] and (len(piece.body) > 2 or piece.lead == f"def {plain}")
            yield piece._replace(decorator="_guarded") if runs_plan or not function.params else piece

    def _refuse_sparse(self, function: Function) -> None:
        for param in function.params:
            if param.kind == "sparse":
                message = f"the {self.target.name} target has no sparse arguments, and {param.name} is sparse"
                raise MatcalcError(message, function.place, "declare it as a matrix, or use the numpy or cupy target")

    def _projecting(self, helper: Statement, signature: Signature) -> Statement:
        """The checks also project their arguments. That must stay when they are left out."""
        pairs = zip(signature.function.params, signature.params)
        found = {x: _PROJECTIONS[param.kind] for param, x in pairs if param.kind in _PROJECTIONS}
        steps = [assignment(x, call(f, x)) for x, f in found.items() if f != "_sym" or self.symmetric == "full"]
        return helper._replace(body=(*helper.body[:-1], *steps, helper.body[-1]))
