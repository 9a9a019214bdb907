"""A SymPy expression as a bare formula of the language.

An axis of length 1 is dropped, so rows and columns are both written as NumPy's 1-D vectors, and 1 × 1 as scalars.
"""

import keyword
import math
import re
import unicodedata
from collections.abc import Container, Sequence
from functools import reduce
from string import ascii_letters
from typing import Any, NamedTuple

import sympy as sp
from sympy.matrices import expressions as mx
from sympy.matrices.expressions.applyfunc import ElementwiseApplyFunction
from sympy.matrices.expressions.matexpr import MatrixElement

from ..algebra import ENTRYWISE
from ..errors import MatcalcError

_FUNCTIONS = {
    **{
        getattr(sp, facts.short or name): f"{name}({{0}})"
        for name, facts in ENTRYWISE.items()
        if facts.arity == 1 and hasattr(sp, facts.short or name)
    },
    sp.Abs: "abs({0})",
    sp.loggamma: "gammaln({0})",
    sp.conjugate: "{0}",
}
# An argument must not hide a name that the text needs.
_RESERVED = {
    *re.findall(r"[a-z]+", " ".join(_FUNCTIONS.values())),
    *("I", "pi", "tr", "det", "inv", "sqrtm", "matrix_power", "outer", "kron", "diag", "block", "relu", "polygamma"),
    *("einsum", "eye", "ones", "zeros", "min", "rule", "via", "start"),
}


class Reading(NamedTuple):
    text: str
    declarations: list[str]
    symbols: dict[str, Any]  # the SymPy symbol that each argument and size stands for


def read(expression: Any, declarations: Sequence[str] = ()) -> Reading:
    """The arguments are those that `declarations` gives a type, and then the others in the order of their names."""
    if not isinstance(expression, sp.Expr | sp.MatrixBase):
        raise _refusal(expression)
    expression = sp.ImmutableMatrix(expression) if isinstance(expression, sp.MatrixBase) else expression
    matrices = expression.atoms(sp.MatrixSymbol)
    sizes = {size for matrix in matrices for length in matrix.shape for size in length.free_symbols}
    arguments = sorted(expression.free_symbols - sizes, key=lambda symbol: (str(symbol), sp.srepr(symbol)))
    if not arguments:
        raise MatcalcError("the SymPy expression has no symbols", hint="build it from sympy.MatrixSymbol and Symbol")
    reader = _Reader([*arguments, *sorted(sizes, key=str)])
    declared = set(re.findall(r"(\w+)\s*:", unicodedata.normalize("NFKC", " ".join(declarations))))
    text = reader.text(expression)
    text = f"({text})" if text.isidentifier() else text  # a lone name could be taken for a built-in's
    inferred = [f"{name}: {reader.type_of(x)}" for x in arguments if (name := reader.names[x]) not in declared]
    return Reading(text, [*declarations, *inferred], {name: symbol for symbol, name in reader.names.items()})


def _refusal(part: Any, hint: str = "write the formula as text: the language has more functions") -> MatcalcError:
    return MatcalcError(f"cannot convert SymPy's {type(part).__name__}: {str(part)[:80]}", hint=hint)


def _shape(part: Any) -> tuple[Any, Any]:
    return part.shape if part.is_Matrix else (1, 1)


def _rank(shape: tuple[Any, Any]) -> int:
    return sum(length != 1 for length in shape)


def _identifier(name: str) -> str:
    """A name as near to SymPy's as the language allows: `\\theta_{1}` is `theta_1`."""
    # Modifier letters go before normalisation, which would turn the ᵀ of a transpose into a letter.
    letters = unicodedata.normalize("NFKC", "".join(c for c in name if unicodedata.category(c) != "Lm"))
    plain = re.sub("_+", "_", "".join(c if f"x{c}".isidentifier() else "_" for c in letters[:100])).strip("_")
    return plain if plain.isidentifier() else f"x{plain}"


class _Reader:
    """Each text that it gives can stand as an operand with no more brackets."""

    def __init__(self, symbols: Sequence[Any]) -> None:
        self.names: dict[Any, str] = {}
        self._bound: dict[Any, str] = {}
        for symbol in sorted(symbols, key=lambda symbol: _identifier(str(symbol)) != str(symbol)):
            if not isinstance(symbol, sp.Symbol | sp.MatrixSymbol) or symbol.is_real is False and symbol.is_Symbol:
                raise _refusal(symbol, "arguments are real Symbols and MatrixSymbols")
            name = _identifier(str(symbol))
            while name in self.names.values() or name in _RESERVED or keyword.iskeyword(name):
                name += "_"
            self.names[symbol] = name

    def type_of(self, symbol: Any) -> str:
        if not _rank(_shape(symbol)):
            return "positive" if symbol.is_positive else "scalar"
        return f"{'vector' if _rank(symbol.shape) == 1 else 'matrix'}[{self._axes(symbol)}]"

    def _axes(self, part: Any) -> str:
        return ", ".join(self._size(length) for length in part.shape if length != 1)

    def _size(self, size: Any) -> str:
        size = sp.sympify(size)
        if size.is_Integer or size in self.names:
            return self.names.get(size, str(size))
        if size.is_Add or size.is_Mul:
            return f"({(' + ' if size.is_Add else ' * ').join(map(self._size, size.args))})"
        if size.is_Pow and size.exp.is_Integer and 0 < size.exp < 20:
            return f"({' * '.join([self._size(size.base)] * int(size.exp))})"
        raise _refusal(size, "a size or an index is a sum or product of whole numbers and the symbols in shapes")

    def text(self, part: Any) -> str:
        if part in self._bound or part in self.names:
            return self._bound.get(part) or self.names[part]
        return self._matrix(part) if part.is_Matrix else self._scalar(part)

    def _joined(self, operator: str, parts: Sequence[Any]) -> str:
        return f"({f' {operator} '.join(map(self.text, parts))})"

    def _scalar(self, part: Any) -> str:
        match part:
            case sp.Rational():
                return str(part) if part.is_Integer and part >= 0 else f"({part.p} / {part.q})"
            case sp.Float():
                # Past float64's range, the language refuses the digits.
                return f"({float(part) if 0 < abs(float(part)) < math.inf else part})"
            case sp.NumberSymbol():
                return {sp.pi: "pi", sp.E: "exp(1)"}.get(part, repr(float(part)))
            case sp.Trace() | sp.Determinant():
                function = "tr" if isinstance(part, sp.Trace) else "det"
                return f"{function * bool(_rank(part.arg.shape))}({self.text(part.arg)})"
            case mx.DotProduct():
                return self._joined("@" if _rank(part.args[0].shape) else "*", part.args)
            case sp.Sum():
                return self._sum(part, {})
            case MatrixElement():
                return self._entries(part, {})
        if any(_rank(_shape(arg)) for arg in part.args if isinstance(arg, sp.Expr)):
            raise _refusal(part, "it holds a matrix where a scalar belongs; A.applyfunc(f) applies f to each entry")
        match part:
            case sp.Add() | sp.Mul() | sp.Pow():
                return self._joined("+" if part.is_Add else "*" if part.is_Mul else "**", part.args)
            case sp.Max() | sp.Min() if len(part.args) == 2:
                a, b = map(self.text, part.args)
                return f"({a} + relu({b} - {a}))" if isinstance(part, sp.Max) else f"({a} - relu({a} - {b}))"
            case sp.log() if isinstance(part.args[0], sp.gamma):
                return self.text(sp.loggamma(*part.args[0].args))
            case sp.atan2():
                return f"arctan2{self._joined(',', part.args)}"
            case sp.polygamma() if part.args[0].is_Integer:
                return f"polygamma{self._joined(',', part.args)}"
        if type(part) not in _FUNCTIONS or len(part.args) != 1:
            raise _refusal(part)
        return _FUNCTIONS[type(part)].format(self.text(part.args[0]))

    def _entries(self, entry: Any, running: Container[Any]) -> str:
        """What `entry` reaches while these indices run."""
        cuts = [":" if i in running else self._size(i) for i, n in zip(entry.indices, entry.parent.shape) if n != 1]
        return self.text(entry.parent) + f"[{', '.join(cuts)}]" * any(cut != ":" for cut in cuts)

    def _sum(self, body: Any, lengths: dict[Any, Any]) -> str:
        """A sum over indices of these lengths. SymPy writes an entry of a product, `(x.T * A * x)[0, 0]`, as one."""
        terms = sp.Add.make_args(sp.expand_mul(body, deep=False))
        if len(terms) > 1:
            return f"({' + '.join(self._sum(term, lengths) for term in terms)})"
        inner = next((factor for factor in sp.Mul.make_args(terms[0]) if isinstance(factor, sp.Sum)), None)
        if inner is None:
            return self._einsum(terms[0], lengths)
        if any(len(limit) != 3 or limit[1] != 0 for limit in inner.limits):
            raise _refusal(inner, "each index must run over a whole axis, from 0")
        fresh = {index: sp.Dummy(integer=True) for index in inner.variables}
        lengths = lengths | {fresh[index]: last + 1 for index, _, last in inner.limits}
        return self._sum(terms[0] / inner * inner.function.xreplace(fresh), lengths)

    def _einsum(self, term: Any, lengths: dict[Any, Any]) -> str:
        letters = dict(zip(lengths, ascii_letters))
        operands = [(letters[index], f"ones({self._size(length)})") for index, length in lengths.items()]
        scale, varying = term.as_independent(*lengths, as_Add=False)
        for factor in sp.Mul.make_args(varying) if varying.free_symbols else ():
            entries = [entry for entry in factor.atoms(MatrixElement) if entry.has(*lengths)]
            if len(entries) != 1 or factor.xreplace({entries[0]: sp.Dummy()}).has(*lengths):
                raise _refusal(factor, "each factor in a Sum must be a function of one matrix entry")
            indices = [index for index, n in zip(entries[0].indices, entries[0].parent.shape) if n != 1]
            entry = sp.Dummy()
            self._bound[entry] = self._entries(entries[0], lengths)
            subscripts = "".join(letters.get(index, "") for index in indices)
            operands.append((subscripts, self.text(factor.xreplace({entries[0]: entry}))))
        inputs, texts = zip(*operands)
        return f'({self.text(scale)} * einsum("{",".join(inputs)}->", {", ".join(texts)}))'

    def _matrix(self, part: Any) -> str:
        rank = _rank(part.shape)
        match part:
            case sp.MatAdd() | sp.HadamardProduct():
                return self._joined("+" if isinstance(part, sp.MatAdd) else "*", part.args)
            case sp.MatMul():
                return self._product(part.args)
            case sp.Transpose() | sp.Adjoint():
                return self.text(part.arg) + ".T" * (rank == 2)
            case sp.MatPow() if rank:
                return self._power(part)
            case sp.MatPow() | sp.HadamardPower():
                return self._joined("**", [part.base, part.exp])
            case sp.Identity():
                return f"eye({self._size(part.rows)})" if rank else "1"
            case sp.ZeroMatrix():
                return f"zeros({self._axes(part)})" if rank else "0"
            case sp.OneMatrix():
                return f"ones({self._axes(part)})" if rank else "1"
            case ElementwiseApplyFunction():
                entry = sp.Dummy()
                self._bound[entry] = self.text(part.expr)
                body = part.function(entry)
                return self.text(body if body.has(entry) else sp.MatMul(body, sp.OneMatrix(*part.shape)))
            case mx.DiagMatrix() | mx.DiagonalOf() if _rank(part.args[0].shape) == 3 - rank:
                return f"diag({self.text(part.args[0])})"
            case mx.DiagonalMatrix() if part.is_square and rank:
                return f"diag(diag({self.text(part.arg)}))"
        return self._with_two_axes(part) + "[{}, {}]".format(*("0" if n == 1 else ":" for n in part.shape)) * (rank < 2)

    def _with_two_axes(self, part: Any) -> str:
        """The operations that must tell rows from columns."""
        match part:
            case sp.KroneckerProduct():
                return reduce("kron({}, {})".format, map(self._two_axes, part.args))
            case sp.MatrixSlice():
                cuts = (":".join(map(self._size, cut)) for cut in (part.rowslice, part.colslice))
                return f"{self._two_axes(part.parent)}[{', '.join(cuts)}]"
            case sp.BlockMatrix() | sp.MatrixBase():
                rows = (part.blocks if isinstance(part, sp.BlockMatrix) else part).tolist()
                written = (f"[{', '.join(map(self._two_axes, row))}]" for row in rows)
                return f"block([{', '.join(written)}])"
        raise _refusal(part)

    def _two_axes(self, part: Any) -> str:
        shape, text = _shape(part), self.text(part)
        if _rank(shape) == 1:
            return f"{text}[None, :]" if shape[0] == 1 else f"{text}[:, None]"
        return text if _rank(shape) else f"({text} * ones(1, 1))"

    def _product(self, factors: Sequence[Any]) -> str:
        text, shape = self.text(factors[0]), _shape(factors[0])
        for factor in factors[1:]:
            right, other = self.text(factor), _shape(factor)
            if not _rank(shape) or not _rank(other):
                text, shape = f"{text} * {right}", shape if _rank(shape) else other
            else:
                text = f"outer({text}, {right})" if shape[1] == 1 else f"{text} @ {right}"
                shape = (shape[0], other[1])
        return f"({text})"

    def _power(self, part: Any) -> str:
        if not (2 * part.exp).is_Integer:
            raise _refusal(part, "a matrix power must be a whole number or half of one")
        exponent = sp.Rational(part.exp)
        base = self.text(part.base) if exponent.q == 1 else f"sqrtm({self.text(part.base)})"
        base = f"inv({base})" if exponent < 0 else base
        return base if abs(exponent.p) == 1 else f"matrix_power({base}, {abs(exponent.p)})"
