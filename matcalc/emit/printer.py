"""A plan's steps as Python statements."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from string import Formatter

from ..planning import Block, Value, Variant, fallback, steps, walk
from ..planning.steps import CLOSURE, TUPLE, Basic, Elementary, Item, Length
from .spelling import c_name, literal, spelling
from .syntax.code import Binding, Code, Statement, assignment, call, code, definition, joined, quoted, tupled
from .syntax.names import Names
from .targets import Target


class Printer:
    """Prints one variant. `given` has the names of its inputs, and `sizes` those of the sizes."""

    def __init__(
        self, variant: Variant, target: Target, names: Names, given: Mapping[Value, str], sizes: Mapping[str, str]
    ) -> None:
        self.target, self.names, self.sizes = target, names, sizes
        self.variables = dict(given)
        self._parameters: dict[Value, str] = {}
        self.items: dict[Value, dict[int, list[Value]]] = {}
        for value in walk([*variant.block.statements, variant.block.result]):
            if isinstance(value.action, Item):
                self.items.setdefault(value.args[0], {}).setdefault(value.action.index, []).append(value)

    def name_statements(self, block: Block) -> None:
        """Give out the names of a block's variables, the best-founded first."""
        read = set(walk([*(arg for step in block.statements for arg in step.args), block.result]))
        values = []
        for step in block.statements:
            values += [same[0] for _, same in sorted(self.items.get(step, {}).items())]
            values += [step] * (step in read and not step.arity and not isinstance(step.action, Length))
        for value in sorted(values, key=lambda value: -value.name_priority):
            if value not in self.variables:
                borrowed = value.named_after and self.variables.get(value.named_after)
                self.variables[value] = borrowed or self.names.numbered(value.name or fallback(value))
        for step in block.statements:
            for first, *others in self.items.get(step, {}).values():
                self.variables.update(dict.fromkeys(others, self.variables[first]))

    @contextmanager
    def _inside(self, closure: Value, body: Block) -> Iterator[list[str]]:
        """Enter a nested function, and give its parameters. Siblings may share steps, but not variables."""
        outer, names = self.variables, []
        self.variables = {x: name for x, name in outer.items() if x.varies_with.isdisjoint(closure.params)}
        captured = {outer.get(x) for x in body.captured}
        for param in closure.params:
            # A fused group's parameters take the names of its operands, unless it also reads those whole.
            operand = param.named_after
            while operand and operand.is_view and operand not in outer:
                operand = operand.args[0]
            name = self._parameters.get(param) or (operand and outer.get(operand))
            if not name or name in names or name in captured:
                name = self.names.numbered(name or param.name or fallback(param))
            self.variables[param] = self._parameters[param] = name
            names.append(name)
        yield names
        self.variables = outer

    def statements(self, block: Block, chosen: Iterable[Value]) -> list[Statement]:
        found = []
        for step in chosen:
            found += [self._statement(step, block)] if not isinstance(step.action, Length) else []
            if step in block.released:
                dead = list(dict.fromkeys(self.variables[value] for value in block.released[step]))
                found += [Statement("del ", joined(dead[i : i + 8])) for i in range(0, len(dead), 8)]
        return found

    def body(self, block: Block) -> list[Statement]:
        self.name_statements(block)
        return [*self.statements(block, block.statements), self.returned(block)]

    def returned(self, block: Block) -> Statement:
        if block.result.action is TUPLE:
            return Statement("return ", tupled((self.text(arg, block) for arg in block.result.args), bare=True))
        return Statement("return ", self.text(block.result, block))

    def _statement(self, step: Value, block: Block) -> Statement:
        if step.action is CLOSURE:
            name = self.variables[step]
            with self._inside(step, block.bodies[step]) as params:
                return definition(name, params, self.body(block.bodies[step]))
        text = self._computed(step, block)
        if step.arity:
            found = self.items.get(step, {})
            targets = [self.variables[found[i][0]] if i in found else "_" for i in range(step.arity)]
            return assignment(tupled(targets, bare=True), text)
        return assignment(self.variables[step], text) if step in self.variables else Statement("", text)

    def text(self, value: Value, block: Block, binding: int = Binding.CHOICE) -> Code:
        """An expression that binds at least as tightly as this."""
        is_variable = value in self.variables and (value.action is not CLOSURE or value in block.statements)
        return code(self.variables[value]) if is_variable else self._computed(value, block).tighter(binding)

    def _computed(self, value: Value, block: Block) -> Code:
        action, form, args = value.action, spelling(value), value.args
        match action:
            case steps.Call():
                return self._call(value, block)
            case steps.IndexOperation(operator):
                return self.text(args[0], block).binary(operator, self.text(args[1], block))
            case steps.Literal(x):
                return literal(x)
            case Length(name):
                return code(self.sizes[name])
            case steps.Imported(path):
                return call("_imported", quoted(path))
            case Basic.TUPLE:
                return tupled(self.text(arg, block) for arg in args)
            case Basic.CLOSURE:
                with self._inside(value, block.bodies[value]) as params:
                    text = self.text(block.bodies[value].result, block.bodies[value])
                if text == call(text.parts[0], *params):
                    return code(text.parts[0])
                return code(f"lambda {', '.join(params)}: ", text, binding=Binding.CHOICE)
        if value.is_entrywise:
            return self._entrywise(value, block)
        first = Binding.CHOICE if action is steps.SPAN else Binding.ATOM
        later = Binding.ATOM if isinstance(action, steps.SizeFormula) else Binding.CHOICE
        fields = [self.text(arg, block, later if i else first) for i, arg in enumerate(args)]
        pieces = (x for text, i, _, _ in Formatter().parse(form) for x in (text, fields[int(i)] if i else "") if x)
        return code(*pieces, binding=Binding.SUM if isinstance(action, steps.SizeFormula) else Binding.ATOM)

    def _entrywise(self, value: Value, block: Block) -> Code:
        action, form, args = value.action, spelling(value), [self.text(arg, block) for arg in value.args]
        if action is steps.NEGATE:
            return args[0].prefixed("-")
        if isinstance(action, steps.Arithmetic):
            return args[0].binary(form, args[1])
        if isinstance(action, Elementary) and not (value.static and action is Elementary.abs):
            form = f"math.{c_name(form)}" if value.static else f"{self.target.namespace}.{form}"
        return call(form, *args)

    def _call(self, value: Value, block: Block) -> Code:
        parts = [self.text(operand, block) for operand in value.operands]
        parts += [code(f"{key}=", self.text(option, block)) for key, option in value.options.items()]
        if value in block.reused:
            buffer = self.text(block.reused[value], block)
            parts.append(code("out=", buffer) if value.calls("_blockwise") else code("overwrite=True"))
        is_common = isinstance(value.action, steps.Call) and value.action.is_common
        return call(f"{self.target.namespace}." * is_common + value.kernel, *parts)
