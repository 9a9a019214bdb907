"""How Python writes each kind of step."""

import math
import re
from fractions import Fraction

from ..algebra import FACTS, Size
from ..planning import Value, steps
from .syntax.code import Binding, Code, code, joined, quoted

OPERATORS: dict[steps.Action, str] = {
    steps.ADD: "+",
    steps.SUBTRACT: "-",
    steps.MULTIPLY: "*",
    steps.DIVIDE: "/",
    steps.POWER: "**",
}
_FIXED: dict[steps.Action, str] = {
    **OPERATORS,
    steps.NEGATE: "neg",
    steps.PI: "math.pi",
    steps.PROTOTYPE: "{0}",
    steps.DTYPE: "{0}.dtype",
    steps.ALIAS: "{0}",
    steps.TRANSPOSE: "{0}.mT",
    steps.SQUEEZE: "{0}[..., 0]",
}


def spelling(step: Value) -> str:
    """A step apart from its operands: a name, an operator, a literal, or a template with a field for each operand."""
    match step.action:
        case steps.Call(name) | steps.Special(name) | steps.Length(name) | steps.Imported(name) | steps.Global(name):
            return name
        case steps.Elementary() as function:
            return function.name
        case steps.IndexOperation(operator):
            return operator
        case steps.Item(index):
            return str(index)
        case steps.Literal(x):
            return str(literal(x))
        case steps.SizeFormula(size):
            return _size(size)
        case steps.Basic.SPAN:
            return f"slice({', '.join(f'{{{i}}}' for i in range(len(step.args))) or None})"
        case steps.SwapAxes(first, second):
            return f"{{0}}.swapaxes({first}, {second})"
        case steps.NewAxes(axis, count):
            return _subscript(axis, ", ".join(["None"] * count))
        case steps.Flip(axis):
            return _subscript(axis, "::-1")
        case steps.Index(axis):
            return _subscript(axis, "{1}")
        case steps.Slice(axis, start, stop, stride):
            fields = iter(["{1}", "{2}", "{3}"])
            bounds = ["" if bound is None else next(fields) for bound in (start, stop, stride)]
            return _subscript(axis, ":".join(bounds if stride else bounds[:2]))
    return _FIXED.get(step.action, "")


def c_name(function: str) -> str:
    """What C and Python's `math` call an entry-wise function."""
    return (FACTS[function].short if function in FACTS else "") or function


def _subscript(axis: int, index: str) -> str:
    return f"{{0}}[..., {index}{', :' * (-1 - axis)}]"


def _size(size: Size) -> str:
    text = str(size.substitute({name: Size.of(f"{{{i}}}") for i, name in enumerate(sorted(size.names))}))
    text = re.sub(r"\((\{\d+\})\)", r"\1", text[1:-1] if text.startswith("((") and size.atom else text)
    return text.replace(" / ", " // ")


def literal(x: object) -> Code:
    if not isinstance(x, Fraction):
        text = quoted(x) if isinstance(x, str) else "math.inf" if x == math.inf else repr(x)
    elif x.denominator == 1 and abs(x) < 10**15:
        text = str(x.numerator)
    elif len(text := repr(float(x))) >= 12 and x.denominator > 1 and max(abs(x.numerator), x.denominator) <= 10**6:
        return joined([str(x.numerator), str(x.denominator)], " / ", Binding.PRODUCT)
    return code(text, binding=Binding.SIGN if text[0] == "-" else Binding.ATOM)
