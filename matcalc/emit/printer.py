"""A plan's steps as Python statements."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ..planning import Block, Value, Variant, fallback, walk
from ..planning.steps import (
    ADD,
    CLOSURE,
    NEGATE,
    POWER,
    SPAN,
    SUBTRACT,
    TUPLE,
    Arithmetic,
    Basic,
    Call,
    Elementary,
    Imported,
    Item,
    Length,
    Literal,
    SizeFormula,
)
from .layout import Statement
from .names import Names
from .spelling import quoted, spelling
from .targets import Target

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)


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
            self._name(value)
        for step in block.statements:
            for first, *others in self.items.get(step, {}).values():
                self.variables.update(dict.fromkeys(others, self.variables[first]))

    def _name(self, value: Value) -> None:
        if value not in self.variables:
            borrowed = value.named_after and self.variables.get(value.named_after)
            self.variables[value] = borrowed or self.names.numbered(value.name or fallback(value))

    @contextmanager
    def _inside(self, closure: Value) -> Iterator[str]:
        """Enter a nested function, and give its parameters. Siblings may share steps, but not variables."""
        outer, names = self.variables, []
        self.variables = {x: name for x, name in outer.items() if x.static or x.sources.isdisjoint(closure.params)}
        for param in closure.params:
            # A fused group's parameters take the names of its operands.
            operand = param.named_after
            while operand and operand.is_view and operand not in outer:
                operand = operand.args[0]
            name = self._parameters.get(param) or (operand and outer.get(operand))
            if not name or name in names:
                name = self.names.numbered(name or param.name or fallback(param))
            self.variables[param] = self._parameters[param] = name
            names.append(name)
        yield ", ".join(names)
        self.variables = outer

    def statements(self, block: Block, steps: Iterable[Value]) -> list[Statement]:
        found = []
        for step in steps:
            found += [self._statement(step, block)] if not isinstance(step.action, Length) else []
            if step in block.released:
                dead = list(dict.fromkeys(self.variables[value] for value in block.released[step]))
                found += [Statement(f"del {', '.join(dead[i : i + 8])}") for i in range(0, len(dead), 8)]
        return found

    def body(self, block: Block) -> list[Statement]:
        self.name_statements(block)
        return [*self.statements(block, block.statements), self.returned(block)]

    def returned(self, block: Block) -> Statement:
        text = self.text(block.result, block)
        return Statement(
            f"return {text[1:-1] if block.result.action is TUPLE and len(block.result.args) > 1 else text}"
        )

    def _statement(self, step: Value, block: Block) -> Statement:
        if step.action is CLOSURE:
            name = self.variables[step]
            with self._inside(step) as params:
                return Statement(f"def {name}({params}):", tuple(self.body(block.bodies[step])))
        text = self._computed(step, block)[0]
        if step.arity:
            found = self.items.get(step, {})
            targets = [self.variables[found[i][0]] if i in found else "_" for i in range(step.arity)]
            return Statement(f"{unpacking(targets)} = {text}")
        return Statement(f"{self.variables[step]} = {text}" if step in self.variables else text)

    def text(self, value: Value, block: Block, level: int = _SUM) -> str:
        """An expression that binds at least as tightly as `level`."""
        is_variable = value in self.variables and (value.action is not CLOSURE or value in block.statements)
        text, own = (self.variables[value], _ATOM) if is_variable else self._computed(value, block)
        return text if own >= level else f"({text})"

    def _computed(self, value: Value, block: Block) -> tuple[str, int]:
        action, form, args = value.action, spelling(value), value.args
        match action:
            case Call():
                return self._call(value, block), _ATOM
            case Literal():
                is_quotient = value.number is not None and "/" in form
                return form, _PRODUCT if is_quotient else _SIGN if form[0] == "-" else _ATOM
            case Length(name):
                return self.sizes[name], _ATOM
            case Imported(path):
                return f"_imported({quoted(path)})", _ATOM
            case Basic.TUPLE:
                return tuple_text(self.text(arg, block) for arg in args), _ATOM
            case Basic.CLOSURE:
                with self._inside(value) as params:
                    text = self.text(block.bodies[value].result, block.bodies[value])
                call = re.fullmatch(rf"([\w.]+)\({re.escape(params)}\)", text)
                return call[1] if call else f"lambda {params}: {text}", _SUM
        if value.is_entrywise:
            return self._entrywise(value, block)
        fields = [self.text(arg, block, _SUM if i or action is SPAN else _ATOM) for i, arg in enumerate(args)]
        return form.format(*fields), _SUM if isinstance(action, SizeFormula) else _ATOM

    def _entrywise(self, value: Value, block: Block) -> tuple[str, int]:
        action, form, args = value.action, spelling(value), value.args
        if action is NEGATE:
            return f"-{self.text(args[0], block, _POWER)}", _SIGN
        if action is POWER:
            base, exponent = (self.text(arg, block, _ATOM) for arg in args)
            is_simple = all(part.replace(".", "").isalnum() or part.isidentifier() for part in (base, exponent))
            return f"{base}**{exponent}" if is_simple else f"{base} ** {exponent}", _POWER
        if isinstance(action, Arithmetic):
            level = _SUM if action in (ADD, SUBTRACT) else _PRODUCT
            return f"{self.text(args[0], block, level)} {form} {self.text(args[1], block, level + 1)}", level
        if isinstance(action, Elementary) and not (value.static and action is Elementary.abs):
            form = f"{'math' if value.static else self.target.namespace}.{form}"
        return f"{form}({', '.join(self.text(arg, block) for arg in args)})", _ATOM

    def _call(self, value: Value, block: Block) -> str:
        parts = [self.text(operand, block) for operand in value.operands]
        parts += [f"{key}={self.text(option, block)}" for key, option in value.options.items()]
        if value in block.reused:
            parts.append(
                f"out={self.text(block.reused[value], block)}" if value.calls("_blockwise") else "overwrite=True"
            )
        return f"{value.kernel}({', '.join(parts)})"


def unpacking(targets: list[str]) -> str:
    return ", ".join(targets) if len(targets) > 1 else f"({targets[0]},)"


def tuple_text(items: Iterable[str]) -> str:
    items = list(items)
    return f"({', '.join(items)}{',' * (len(items) == 1)})"
