"""Derived formulas as SymPy expressions: scalars as plain expressions, vectors as n × 1 matrices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import add, mul
from typing import Any

import sympy as sp

from .. import algebra as al
from ..algebra import Node, Size
from ..calculus import Formulas, resolve
from ..errors import MatcalcError
from ..present.expand import expand
from ..present.nodes import Named

_ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, f.short or name) for name, f in al.ENTRYWISE.items() if hasattr(sp, f.short or name)},
    "expm1": lambda x: sp.exp(x) - 1,
    "log2": lambda x: sp.log(x, 2),
    "log10": lambda x: sp.log(x, 10),
    "logaddexp": lambda a, b: sp.log(sp.exp(a) + sp.exp(b)),
    "log1mexp": lambda x: sp.log(1 - sp.exp(x)),
    "hypot": lambda a, b: sp.sqrt(a**2 + b**2),
    "ndtr": lambda x: sp.erfc(-x / sp.sqrt(2)) / 2,
    "log_ndtr": lambda x: sp.log(sp.erfc(-x / sp.sqrt(2)) / 2),
    "abs": sp.Abs,
    "maximum": sp.Max,
    "minimum": sp.Min,
    "less": lambda a, b: _indicator(a < b),
    "less_equal": lambda a, b: _indicator(a <= b),
    "equal": lambda a, b: _indicator(sp.Eq(a, b)),
    "not_equal": lambda a, b: _indicator(sp.Ne(a, b)),
    "logical_and": mul,
    "logical_or": sp.Max,
    "where": lambda condition, a, b: sp.Piecewise((a, sp.Ne(condition, 0)), (b, True)),
    "gammaln": sp.loggamma,
    "log1p": lambda x: sp.log(1 + x),
    "sigmoid": lambda x: 1 / (1 + sp.exp(-x)),
    "softplus": lambda x: sp.log(1 + sp.exp(x)),
    "relu": lambda x: sp.Max(x, 0),
    "step": lambda x: sp.Heaviside(x, 0),
    "reciprocal": lambda x: sp.Piecewise((0, sp.Eq(x, 0)), (1 / x, True)),
    "power": sp.Pow,
}
_OF_MATRICES: dict[type[Node], Callable[..., Any]] = {
    al.Transpose: lambda X: X.T,
    al.Matmul: lambda *factors: reduce(mul, factors),
    al.Inv: sp.Inverse,
    al.Trace: sp.Trace,
    al.Diag: sp.DiagMatrix,
    al.DiagPart: sp.DiagonalOf,
    al.Det: sp.Determinant,
    al.LogDet: lambda A: sp.log(sp.Determinant(A)),
    al.Kron: sp.KroneckerProduct,
    al.Norm: lambda X: sp.sqrt(sp.Trace(X.T * X)),
    al.Complement: lambda Q: sp.Identity(Q.rows) - Q * Q.T,
    **dict.fromkeys((al.Promise, al.Kink, al.LogWeights), lambda X: X),
}
# Built-in rules, by name and output.
_CALLS: dict[tuple[str, int], Callable[..., Any]] = {
    ("slogdet", 0): lambda A: sp.sign(sp.Determinant(A)),
    ("slogdet", 1): lambda A: sp.log(sp.Abs(sp.Determinant(A))),
}


@dataclass(frozen=True)
class SymPyFormulas:
    """One function's formulas. They hold where each symbol has the structure that its type declares."""

    symbols: dict[str, Any]  # by name: arguments, sizes, differentials (`dX`) and cotangents (`Y_bar`)
    value: Any  # a tuple if the function returns one. A rule's value is its output symbols
    differential: Any
    adjoint: dict[str, Any]  # by argument. For a scalar `def` it is the gradient


def write(formulas: Formulas, originals: Mapping[str, Any]) -> SymPyFormulas:
    """`originals` are the symbols of a SymPy source, which the formulas use again."""
    function = formulas.function
    writer = _Writer(originals, [*(param.symbol for param in function.params), *formulas.outputs])
    tangents = [al.tangent_of(param.symbol) for param in formulas.active]
    cotangents = [] if formulas.is_gradient else map(al.cotangent_of, formulas.outputs)

    def results(nodes: Sequence[Node]) -> Any:
        return tuple(writer.expressions(nodes)) if function.is_tuple else writer.expressions(nodes)[0]

    try:
        if any(isinstance(node, al.Loop) for node in al.postorder(formulas.values)):
            raise _refusal("a loop")
        # Lists these symbols in order, also those that no formula uses.
        writer.expressions([*(param.symbol for param in function.params), *tangents, *cotangents])
        value = results(formulas.outputs if function.rule else formulas.values)
        gradients = zip(formulas.active, writer.expressions(formulas.adjoint))
        adjoint = {param.name: G.T if writer.is_row(param.name) else G for param, G in gradients}
        return SymPyFormulas(writer.symbols, value, results(formulas.forward), adjoint)
    except MatcalcError as error:
        raise error.at(function.place) from None


def _refusal(what: str) -> MatcalcError:
    return MatcalcError(f"SymPy cannot express {what}", hint="print the formulas, or compile them to get numbers")


def _rational(number: Fraction | int) -> Any:
    return sp.Rational(number.numerator, number.denominator)


def _as_matrix(x: Any) -> Any:
    return x if x.is_Matrix else x * sp.Identity(1)


def _indicator(holds: Any) -> Any:
    return sp.Piecewise((1, holds), (0, True))


def _entrywise(function: Callable[..., Any], args: Sequence[Any]) -> Any:
    matrices = {arg for arg in args if arg.is_Matrix}
    if not matrices:
        return function(*args)
    if len(matrices) > 1:
        raise _refusal("an entry-wise function of two matrices")
    t = sp.Dummy("t")
    return matrices.pop().applyfunc(sp.Lambda(t, function(*(t if arg.is_Matrix else arg for arg in args))))


def _product(factors: Sequence[Any], exponents: Sequence[Fraction]) -> Any:
    powers = [(x, _rational(e)) for x, e in zip(factors, exponents)]
    matrices = [x if e == 1 else _entrywise(sp.Pow, [x, e]) for x, e in powers if x.is_Matrix]
    scalar = sp.Mul(*(x**e for x, e in powers if not x.is_Matrix))
    return scalar * (sp.HadamardProduct(*matrices) if len(matrices) > 1 else matrices[0] if matrices else 1)


def _softmax(op: str, X: Any, is_column: bool) -> Any:
    E = _entrywise(sp.exp, [X])
    if is_column:
        total = sp.Trace(sp.OneMatrix(1, X.rows) * E)
        return E / total if op == "softmax" else sp.log(total)
    totals = E * sp.OneMatrix(X.cols, 1)
    return sp.DiagMatrix(_product([totals], [Fraction(-1)])) * E if op == "softmax" else _entrywise(sp.log, [totals])


class _Writer:
    def __init__(self, originals: Mapping[str, Any], named: Sequence[Node]) -> None:
        self.originals, self.symbols = originals, dict[str, Any]()
        self._done: dict[Node, Any] = {}
        self._taken = {*originals, *(x.name for x in named)}
        self._taken.update(name for x in named for size in x.shape for name in size.names)

    def is_row(self, name: str) -> bool:
        rows, columns = getattr(self.originals.get(name), "shape", (1, 1))
        return rows == 1 and columns != 1

    def expressions(self, nodes: Sequence[Node]) -> list[Any]:
        nodes = resolve(nodes)
        try:
            expanded, _ = expand(nodes, {}, ())
        except MatcalcError:
            raise _refusal("a derivative that needs a loop or an iterative solver") from None
        roots = [expanded[node] for node in nodes]
        for node in al.postorder(roots, skip=self._done.__contains__):
            if len(node.shape) > 2:
                raise _refusal("an array with more than two axes")
            x = self._written(node, [self._done[arg] for arg in node.args])
            self._done[node] = sp.Trace(x) if node.is_scalar and x.is_Matrix else x
        return [self._done[root] for root in roots]

    def _size(self, size: Size) -> Any:
        def atom(x: str | al.Atom) -> Any:
            if isinstance(x, str):
                return self.symbols.setdefault(x, self.originals.get(x, sp.Symbol(x, integer=True, positive=True)))
            left, right = self._size(x.left), self._size(x.right)
            return sp.Min(left, right) if x.kind == "min" else sp.floor(left / right)

        return sp.Add(*(_rational(c) * sp.Mul(*map(atom, monomial)) for monomial, c in size.terms))

    def _symbol(self, node: Node, shape: list[Any]) -> Any:
        name, role = node.name, node.role
        if role != "value":
            name = f"d{name}" if role == "tangent" else f"{name}_bar"
            while name in self._taken:
                name += "_"
            self._taken.add(name)
        is_row = role != "cotangent" and self.is_row(node.name)
        if node.is_scalar:
            fresh = sp.Symbol(name, positive=True) if node.has("positive") else sp.Symbol(name, real=True)
        else:
            fresh = sp.MatrixSymbol(name, *(reversed(shape) if is_row else shape))
        self.symbols[name] = symbol = self.originals.get(name, fresh)
        return symbol.T if is_row else symbol

    def _written(self, node: Node, args: list[Any]) -> Any:
        shape = [self._size(size) for size in node.shape]
        i, j = sp.Dummy("i", integer=True), sp.Dummy("j", integer=True)
        match node:
            case al.Symbol():
                return self._symbol(node, shape)
            case al.Zeros():
                return sp.S.Zero if node.is_scalar else sp.ZeroMatrix(*shape)
            case al.Ones():
                return sp.S.One if node.is_scalar else sp.OneMatrix(*shape)
            case al.Eye():
                return sp.Identity(shape[0])
            case al.Pi():
                return sp.pi
            case al.Infinity():
                return sp.oo
            case al.SizeValue():
                return self._size(node.size)
            case al.Add():
                return reduce(add, (_rational(c) * x for c, x in zip(node.weights, args)))
            case al.Mul():
                return _product(args, node.exponents)
            case al.Apply() if node.function == "xlogy":
                return _product([args[0], _entrywise(sp.log, args[1:])], [Fraction(1)] * 2)
            case al.Apply():
                return _entrywise(_ENTRYWISE[node.function], args)
            case al.Softmax() | al.LogSumExp():
                return _softmax(node.label, _as_matrix(args[0]), node.args[0].rank < 2)
            case al.Select():
                row = self._size(node.start) + node.step * j
                return sp.FunctionMatrix(*shape, sp.Lambda((i, j), sp.KroneckerDelta(i, row)))
            case al.Tri():
                below, on, above, k = map(_rational, node.attributes)
                weight = sp.Piecewise((below, j - i < k), (above, j - i > k), (on, True))
                return sp.HadamardProduct(sp.FunctionMatrix(*shape, sp.Lambda((i, j), weight)), _as_matrix(args[0]))
            case al.Reshape() if 1 in shape and 1 in (x := _as_matrix(args[0])).shape:
                return x if x.rows == shape[0] else x.T
            case al.Concat():
                parts = list(map(_as_matrix, args))
                return sp.BlockMatrix([parts] if node.axis else [[part] for part in parts])
            case al.Call() if node.rule.builtin and (node.rule.name, node.output) in _CALLS:
                return _CALLS[node.rule.name, node.output](*args)
            case _ if type(node) in _OF_MATRICES:
                return _OF_MATRICES[type(node)](*map(_as_matrix, args))
        name = node.rule.name if isinstance(node, al.Call) else node.function if isinstance(node, Named) else node.label
        raise _refusal(f"`{name.partition('__')[0]}`")
