"""Expressions: from their syntax trees to values."""

from dataclasses import dataclass

from .. import algebra
from ..algebra import Node, Size
from ..errors import MatcalcError
from . import calls, gradients, loops, powers
from .context import Frame
from .functions import indexing, operators, selecting, whole_numbers
from .functions.operators import is_scalar
from .syntax.text import Span
from .syntax.tree import Expr, nearest
from .values import Operand, Unsized, Value

_ENTRYWISE = {".*": "*", "⊙": "*", "./": "/", "⊘": "/", ".^": "**"}
CONSTANTS = ("I", "pi", "π", "inf", "None", "True", "False")
_EULER = "`e` is a name like any other; write `exp(x)` for a power of Euler's number"


@dataclass
class Scope(Frame):
    """Evaluates expressions, with one method for each kind of syntax."""

    _paper_transpose: bool = False
    _array_star: Span | None = None

    def operand(self, expr: Expr) -> Operand:
        origin = self.origins.get(expr.value) if expr.kind == "name" else None
        if origin is None and self.namespace.builtin:
            origin = next(iter(self.origins.values()), None)
        return Operand(self.evaluate(expr), origin or expr.span)

    def evaluate(self, expr: Expr) -> Value:
        try:
            value = getattr(self, f"_{expr.kind}", self._misplaced)(expr)
            self.run.vet(value)
        except MatcalcError as error:
            raise error if error.place else expr.span.claim(error) from None
        return value

    def size(self, expr: Expr) -> Size:
        """A size in a type, where a size's name wins over a value's."""
        if expr.kind == "name" and expr.value in self.sizes:
            return self.sizes[expr.value]
        return self.operand(expr).size

    def _misplaced(self, expr: Expr) -> Value:
        raise MatcalcError("a value is needed here", hint="`=` and `:` belong in calls, subscripts and declarations")

    def _number(self, expr: Expr) -> Value:
        return algebra.number(expr.value)

    def _string(self, expr: Expr) -> Value:
        return expr.value

    def _tuple(self, expr: Expr) -> Value:
        return tuple(self.operand(item) for item in expr.args)

    def _list(self, expr: Expr) -> Value:
        return [self.operand(item) for item in expr.args]

    def _call(self, expr: Expr) -> Value:
        return calls.call(self, expr)

    def _comprehension(self, expr: Expr) -> Value:
        return loops.comprehension(self, expr)

    def _apply(self, expr: Expr) -> Value:
        return gradients.gradient(self, expr)

    def _name(self, expr: Expr) -> Value:
        name = expr.value
        if name in self.filling:
            hint = "carry what a later step needs in a name of its own, and read the list after the loop"
            raise MatcalcError(f"`{name}` is still being filled", hint=hint)
        if name in self.values:
            return self.values[name]
        if name in self.sizes:
            return algebra.size(self.sizes[name])
        if name in self.ended:
            message = f"`{name}` exists only inside the loop on line {self.ended[name].place.line}"
            raise MatcalcError(
                message, hint="give it a value before the loop, and assign to it inside, to carry it out"
            )
        if name == "I" or (name == "eye" and self.namespace.matlab):
            return Unsized(algebra.eye)
        if name in CONSTANTS:
            return {"None": None, "True": algebra.number(1), "False": algebra.number(0), "inf": algebra.INFINITY}.get(
                name, algebra.pi()
            )
        if name in calls.names(self.namespace):
            raise MatcalcError(f"`{name}` is a function", hint=f"call it, as in `{name}(x)`")
        hint = nearest(name, [*self.values, *self.sizes], "declare it as an argument, or assign it before this line")
        if name == "e":
            hint = _EULER
        if self.differentials and name.removeprefix("d") in self.differentials:
            hint = f"a differential is written `d({name[1:]})`"
        raise MatcalcError(f"`{name}` is not defined", hint=hint)

    def _unary(self, expr: Expr) -> Value:
        if expr.value == "~":
            return selecting.negate(self.operand(expr.args[0]))
        sign, operand = algebra.neg if expr.value == "-" else algebra.add, self.operand(expr.args[0])
        if whole_numbers.is_index(operand):
            return algebra.index_arithmetic(algebra.position(0), operand.raw, expr.value)
        return operators.entrywise(self.run, sign, operand)

    def _compare(self, expr: Expr) -> Value:
        return selecting.compare(self.run, expr.value, *map(self.operand, expr.args))

    def _conditional(self, expr: Expr) -> Value:
        chosen, condition, otherwise = map(self.operand, expr.args)
        return selecting.where(self.run, condition, chosen, otherwise)

    def _transpose(self, expr: Expr) -> Value:
        if expr.value == ".mT":
            return operators.matrix_transpose(self.operand(expr.args[0]))
        self._note(paper_transpose=expr.value != ".T")
        return operators.transpose(self.operand(expr.args[0]))

    def _caret(self, expr: Expr) -> Value:
        base, exponent = self.operand(expr.args[0]), expr.args[1]
        inverted = exponent.kind == "unary" and exponent.value == "-"
        t_is_exponent = is_scalar(base) and ("T" in self.values or "T" in self.sizes)
        if t_is_exponent or not (exponent.args[0] if inverted else exponent).is_name("T"):
            if expr.args[0].is_name("e") and isinstance(base.value, Node) and base.node.rank == 1:
                raise MatcalcError("`^` does not raise a vector", hint=f"{_EULER}, or `**` for the power of each entry")
            return powers.caret(self, base, self.operand(exponent))
        self._note(paper_transpose=True)
        if inverted:
            base = Operand(operators.caret(self.run, base, Operand(algebra.number(-1), exponent.span)), expr.span)
        return operators.transpose(base)

    def _binary(self, expr: Expr) -> Value:
        operator, left, right = expr.value, self.operand(expr.args[0]), self.operand(expr.args[1])
        arrays = not is_scalar(left) and not is_scalar(right)
        if operator in ("&", "|"):
            return selecting.connect(self.run, operator, left, right)
        if operator == "%" and self.namespace.matlab:
            raise MatcalcError("`%` does not start a comment", hint="comments start with `#`")
        if operator == "⊗":
            return operators.kron(self.run, left, right)
        if operator in ("//", "%"):
            return whole_numbers.divided(self.run, operator, left, right)
        if operator == "\\":
            if not self.namespace.matlab:
                raise MatcalcError("`\\` is MATLAB's", hint="write `solve(A, b)`, or pass `--syntax matlab`")
            return calls.call_builtin(self, "solve", [left, right], expr)
        if operator == "·" and arrays:
            raise MatcalcError("this product can be read in two ways", hint="write `@`, or `⊙` to multiply entries")
        if operator == "/" and self.namespace.matlab and not is_scalar(right):
            raise right.refuse("a scalar divisor", "write `./` to divide entries, or `* inv(A)`")
        if operator == "*" and arrays and self.namespace.matlab:
            operator = "@"
            self.namespace.products.add(expr.args[0].span.end)
        elif operator == "*" and arrays:
            self._note(array_star=expr.span)
        return operators.binary(self.run, "*" if operator == "·" else _ENTRYWISE.get(operator, operator), left, right)

    def _note(self, paper_transpose: bool = False, array_star: Span | None = None) -> None:
        """Whoever transposes as on paper may well mean the matrix product by `*`."""
        self._paper_transpose |= paper_transpose
        self._array_star = self._array_star or array_star
        if self._paper_transpose and self._array_star:
            raise self._array_star.error(
                "`*` multiplies entries, which may not be meant in a formula that transposes as on paper",
                "write `@` for the matrix product, or pass `--syntax matlab`; write `.*` to multiply entries",
            )

    def _index(self, expr: Expr) -> Value:
        operand = self.operand(expr.args[0])
        fault = f"`{expr.span.text}` is out of range"
        if self.namespace.builtin and self.path:
            fault = f"`{self.path[-1].span.text}` has no value"
        return indexing.index(self.run, operand, self.subscripts(expr), fault)

    def subscripts(self, expr: Expr) -> list[indexing.Subscript]:
        return [self._subscript(part) for part in expr.args[1:]]

    def _subscript(self, expr: Expr) -> indexing.Subscript:
        if expr.kind == "slice":
            return indexing.Slice(*(None if part.kind == "blank" else self.operand(part) for part in expr.args))
        return None if expr.kind == "ellipsis" else self.operand(expr)
