"""A plan's steps for CuPy: each chain of element-wise steps becomes the CUDA source of one kernel."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ...planning import Block, Value, walk
from ...planning.steps import NEGATE, POWER, TUPLE, Action, Elementary, Special
from ..printer import Printer
from ..spelling import OPERATORS, c_name, spelling
from ..syntax.code import Code, Statement, call, quoted

# The functions that CUDA or `_DEVICE_FUNCTIONS` knows by another name. The others lose their leading underscore.
_FUNCTIONS: dict[Action, str] = {
    POWER: "pow({}, {})",
    Elementary.abs: "fabs({})",
    Elementary.sign: "signum({})",
    Special("_gammaln"): "lgamma({})",
    Special("_digamma"): "polygamma(T(0), {})",
}
_LONGEST_EXPRESSION = 60


class Chain:
    """The CUDA statements for some results. `inside` tells the steps that they compute from their operands."""

    def __init__(self, results: Sequence[Value], inside: Callable[[Value], bool]) -> None:
        steps = [value for value in walk(results, skip=lambda value: not inside(value)) if inside(value)]
        self.operands: list[Value] = []
        self.statements: list[str] = []
        self._texts: dict[Value, str] = {}
        readers = Counter([*results, *(arg for step in steps for arg in step.args)])
        for step in steps:
            text = self._computed(step)
            if readers[step] > 1 or len(text) > _LONGEST_EXPRESSION:
                variable = f"t{len(self.statements)}"
                self.statements.append(f"const T {variable} = {_bare(step, text)};")
                text = variable
            self._texts[step] = text
        self.outputs = [f"r{i}" for i in range(len(results))]
        self.statements += [f"{name} = {_bare(x, self._read(x))};" for name, x in zip(self.outputs, results)]

    def _read(self, value: Value) -> str:
        if value.number is not None:
            return f"T({float(value.number)!r})"
        if value not in self._texts:
            self._texts[value] = f"x{len(self.operands)}"
            self.operands.append(value)
        return self._texts[value]

    def _computed(self, step: Value) -> str:
        args = [self._read(arg) for arg in step.args]
        if step.action in OPERATORS and step.action is not POWER:
            return f"({args[0]} {OPERATORS[step.action]} {args[1]})"
        if step.action is NEGATE:
            return f"(-{args[0]})"
        if step.action is POWER and step.args[1].number == 2:
            return f"squared({args[0]})"
        if step.action in _FUNCTIONS:
            return _FUNCTIONS[step.action].format(*args)
        return f"{c_name(spelling(step).lstrip('_'))}({', '.join(args)})"

    def call(self, operands: Iterable[Code]) -> Code:
        inputs = ", ".join(self._texts[operand] for operand in self.operands)
        source = map(quoted, [inputs, ", ".join(self.outputs), *self.statements])
        return call(call("_fused", *source), *operands)


def _on_device(value: Value) -> bool:
    return value.is_entrywise and not value.static


def _bare(value: Value, text: str) -> str:
    """A step's text without the brackets around it."""
    return text[1:-1] if value.is_entrywise and text.startswith("(") else text


class CupyPrinter(Printer):
    def name_statements(self, block: Block) -> None:
        calls = [x for x in walk([*block.statements, block.result]) if x.calls("_blockwise")]
        self.variables.update({x.args[0]: "" for x in calls})
        super().name_statements(block)

    def statements(self, block: Block, chosen: Iterable[Value]) -> list[Statement]:
        """The body of a chain has no name, and is written where it is called."""
        return super().statements(block, [step for step in chosen if self.variables.get(step) != ""])

    def _call(self, value: Value, block: Block) -> Code:
        if not value.calls("_blockwise"):
            return super()._call(value, block)
        body, *operands = value.args
        result = body.args[0]
        chain = Chain(result.args if result.action is TUPLE else [result], _on_device)
        given = dict(zip(body.params, operands))
        return chain.call(self.text(given.get(operand, operand), block) for operand in chain.operands)

    def _entrywise(self, value: Value, block: Block) -> Code:
        """Every operation is a launch, so an expression too short for the planner to join is still one kernel."""

        def inside(x: Value) -> bool:
            return _on_device(x) and (x is value or x not in self.variables)

        if not inside(value) or not (isinstance(value.action, Special) or any(map(inside, value.args))):
            return super()._entrywise(value, block)
        chain = Chain([value], inside)
        return chain.call(self.text(operand, block) for operand in chain.operands)
