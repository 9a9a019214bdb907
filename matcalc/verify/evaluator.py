"""A plain, slow evaluator of the graph, which shares nothing with generated code."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse
from numpy.linalg import LinAlgError

from .. import algebra as al
from ..algebra import Node, Rule, postorder
from . import indexed, linear, looped, selections
from .arithmetic import REAL, Array, Real, Unavailable, entrywise, floats, largest
from .roots import find_root, refine
from .sampling import Sizes, extents, lengths, restrict, violation

Values = Mapping[Node, Any]

_PROMISE_TOLERANCE = 1e-7


class SolverFailed(LinAlgError):
    """A `via` callable raised, or gave the wrong number or shapes of outputs."""


def evaluate(nodes: Iterable[Node], values: Values, sizes: Sizes, arithmetic: Real = REAL) -> list[Array]:
    """The nodes' values in their run-time shapes, with sparse ones dense. `LinAlgError` outside a matrix's domain."""
    return Evaluator(sizes, arithmetic).run(nodes, values)


def dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else value


@dataclass(frozen=True)
class Evaluator:
    """Inside, a value has the graph's shape, with 1 for an axis that does not exist at run time."""

    sizes: Sizes
    ar: Real = REAL
    solvers: Mapping[str, Callable] = field(default_factory=dict)  # say which root a rule with no `via` means
    watch: Callable[[Node, Array], Array] | None = None  # may change a value each time that it is read

    def run(self, nodes: Iterable[Node], values: Values) -> list[Array]:
        nodes = list(nodes)
        needed = frozenset().union(*(node.symbols for node in nodes))
        known = {s: self.ar.cast(dense(values[s])).reshape(self._shape(s)) for s in needed}
        with np.errstate(all="ignore"):
            return [x.reshape(extents(node, self.sizes)) for node, x in zip(nodes, self._values(nodes, known))]

    def _shape(self, node: Node) -> tuple[int, ...]:
        return lengths(node.shape, self.sizes)

    def _values(self, nodes: Sequence[Node], given: Values) -> list[Array]:
        known: dict[Any, Any] = dict(given)
        for node in postorder(nodes, skip=lambda node: node in given or node.binds > 0):
            self._compute(node, known)
        return self._operands(nodes, known)

    def _inside(self, nodes: Sequence[Node], given: Values, sizes: Sizes, ar: Real) -> list[Array]:
        return replace(self, sizes=sizes, ar=ar, watch=self.watch if ar is self.ar else None)._values(nodes, given)

    def _operands(self, nodes: Sequence[Node], known: dict[Any, Any]) -> list[Array]:
        values = [self._compute(node, known) for node in nodes]
        return list(map(self.watch, nodes, values)) if self.watch else values

    def _compute(self, node: Node, known: dict[Any, Any]) -> Array:
        if node not in known:
            if node.binds:
                value = self._bind(node, {s: known[s] for s in known if isinstance(s, al.Symbol)})
            elif isinstance(node, al.Call):
                rule, index = node.rule, node.output
                if (rule, node.args) not in known:
                    known[rule, node.args] = self.call(rule, self._operands(node.args, known))
                value = known[rule, node.args][index]
            elif isinstance(node, al.Loop):
                known[node] = looped.steps(node, self._operands(node.args, known), self.sizes, self.ar, self._inside)
                return known[node]
            elif isinstance(node, al.Output):
                value = looped.output(node, self._compute(node.loop, known), self.sizes)
            elif isinstance(node, al.Gradient):
                value = looped.gradient(node, self._operands(node.args, known), self.sizes, self.ar, self._inside)
            elif isinstance(node, al.Frechet):
                A, E = self._operands([node.args[0].args[0], node.args[1]], known)
                A = A.T if node.transposed else A
                value = self.call(node.rule, [np.block([[A, E], [0 * A, A]])])[0][: len(A), len(A) :]
            else:
                value = self._operate(node, *self._operands(node.args, known))
            known[node] = self.ar.cast(value).reshape(self._shape(node))
        return known[node]

    def _operate(self, node: Node, *x: Array) -> Any:
        ar, shape = self.ar, self._shape(node)
        match node:
            case al.Zeros() | al.Ones():
                return np.full(shape, float(isinstance(node, al.Ones)))
            case al.Eye():
                return np.eye(shape[0])
            case al.Pi():
                return ar.pi()
            case al.SizeValue():
                return node.size.evaluate(self.sizes)
            case al.Select():
                return np.eye(shape[0])[:, node.start.evaluate(self.sizes) + node.step * np.arange(shape[1])]
            case al.Add():
                return sum(term * ar.number(c) for term, c in zip(x, node.weights))
            case al.Mul():
                return reduce(np.multiply, (ar.power(factor, ar.number(p)) for factor, p in zip(x, node.exponents)))
            case al.Matmul():
                return reduce(np.matmul, x)
            case al.Transpose():
                return x[0].T
            case al.Trace():
                return np.trace(x[0])
            case al.DiagPart():
                return np.diagonal(x[0])
            case al.Diag():
                return np.diagflat(x[0])
            case al.Tri():
                side = np.sign(np.arange(shape[1]) - np.arange(shape[0])[:, None] - node.k)
                return sum(np.where(side == s, x[0], 0) * ar.number(c) for s, c in zip((-1, 0, 1), node.weights))
            case al.Apply() if node.function in selections.FUNCTIONS:
                return selections.FUNCTIONS[node.function](*x)
            case al.Extreme():
                return selections.extreme(node.kind, x[0] if node.args[0].rank == 2 else x[0].T)
            case al.Choice() | al.Ranking():
                arrays = [np.real(v).reshape(extents(arg, self.sizes)) for arg, v in zip(node.args, x)]
                return floats(selections.indices(node, *arrays))
            case al.Truth() | al.Cleared():
                return x[0]
            case al.Apply():
                return entrywise(ar, node.function, *x)
            case al.Softmax() | al.LogSumExp():
                rows = x[0] if node.args[0].rank == 2 else x[0].reshape(1, -1)
                top = ar.cast(floats(rows).max(axis=1, keepdims=True))
                weights = ar.function("exp", rows - top)
                total = weights.sum(axis=1, keepdims=True)
                return weights / total if isinstance(node, al.Softmax) else top + ar.function("log", total)
            case al.Norm() | al.Direction():
                size = largest(x[0]) or 1
                length = ar.sqrt(np.sum((x[0] / size) * (x[0] / size))) * size
                return length if isinstance(node, al.Norm) else x[0] * entrywise(ar, "reciprocal", ar.cast(length))
            case al.Inv():
                return linear.inverse(ar, x[0])
            case al.Det() | al.LogDet() | al.LogAbsDet() | al.DetSign() | al.Adjugate() | al.AdjugateSlope():
                return getattr(linear, node.label)(ar, *x)
            case al.Kron():
                return np.kron(*x)
            case al.Einsum():
                return np.einsum(
                    node.subscripts, *(v.reshape(extents(arg, self.sizes)) for arg, v in zip(node.args, x))
                )
            case al.Reshape() | al.Kink() | al.LogWeights() | al.Sliced():
                return x[0]
            case al.Broadcast():
                return np.broadcast_to(
                    x[0].reshape([n if axis in node.kept else 1 for axis, n in enumerate(shape)]), shape
                )
            case al.Cumsum():
                return np.cumsum(x[0], node.axis)
            case al.Infinity():
                return np.inf
            case al.Scale():
                top = np.abs(floats(x[0])).max(node.args[0].rank - 1, initial=0)
                return np.where(np.isfinite(top) & (top > 0), top, 1)
            case al.Prod():
                return np.prod(x[0], 0)
            case al.Cumprod():
                return np.cumprod(x[0], 0)
            case al.LogCumsumExp():
                return list(accumulate(x[0], partial(entrywise, ar, "logaddexp")))
            case al.LinearScan():
                a, b = (array[::-1] if node.reverse else array for array in x)
                ys = list(accumulate(zip(a, b[1:]), lambda y, step: step[0] * y + step[1], initial=b[0]))
                return ys[::-1] if node.reverse else ys
            case al.Concat():
                return np.concatenate(x, axis=node.axis)
            case al.Cast():
                return x[0]
            case al.Indexing() | al.Indexed():
                arrays = [v.reshape(extents(arg, self.sizes)) for arg, v in zip(node.args, x)]
                return indexed.value(ar, node, arrays, self.sizes)
            case al.Promise():
                return self._promise(x[0], node.kind, node.subject)
            case al.Recurrence():
                stack = [0 * x[1][0]]
                for C in x[1] if node.reverse else x[1][::-1]:
                    stack.append(x[0] @ stack[-1] + C)
                return np.stack(stack[1:] if node.reverse else stack[:0:-1])
            case al.Sample():
                return np.where(x[1] != 0, x[0], 0)
            case al.Complement():
                return (linear.identity(ar, shape[0]) - x[0] @ x[0].T) * int(x[0].shape[0] != x[0].shape[1])
            case al.Gap():
                divisor = x[1].T + node.sign * x[1]
                tied = np.abs(floats(divisor)) <= 10.0 ** (2 - ar.digits) * largest(x[1])
                return np.where(tied, 0, x[0] / np.where(tied, 1, divisor))
            case al.Sylvester():
                return linear.matrix_equation(ar, x[0], x[1], x[2], node.terms)
        raise NotImplementedError(f"no value for the operation {node.label}")

    def _promise(self, X: Array, kind: str, name: str) -> Array:
        """X itself, but with the derivative of its projection."""
        if violation(kind, X) > _PROMISE_TOLERANCE:
            raise LinAlgError(f"{name or 'a value'} is not {kind}")
        if kind == "orthonormal":
            return X @ (3 * linear.identity(self.ar, X.shape[1]) - X.T @ X) / 2
        return X if kind == "positive" else (X + X.T) / 2

    def _bind(self, node: Node, symbols: Values) -> Array:
        (first,) = self._values(node.args[:1], symbols)
        variable = node.args[-node.binds]
        count = self._shape(variable)[0]

        def at(body: Node, x: Array, ar: Real = self.ar) -> Array:
            known = {s: floats(v) if ar is REAL else v for s, v in symbols.items()}
            known[variable] = ar.cast(x).reshape(-1, 1)
            return replace(self, ar=ar, watch=None)._values([body], known)[0].ravel()

        body = node.args[1]
        if isinstance(node, al.LinearSolve):
            matrix = np.stack([at(body, unit) for unit in np.eye(count)], axis=1)
            return linear.pinv(self.ar, matrix) @ first
        if isinstance(node, al.Newton):
            root = find_root(lambda x: at(body, x, REAL), floats(first).ravel())
            return refine(self.ar, lambda x: at(body, x), lambda x: at(body, x, REAL), root)

        assert isinstance(node, al.Divided)

        def quotient(a: Any, b: Any) -> Any:
            divisor = b + node.sign * a
            if abs(divisor) <= 10.0 ** (-self.ar.digits / 3) * max(abs(a), abs(b)) + 1e-300:
                return at(node.args[2], np.full(count, (b - node.sign * a) / 2))[0]
            return (at(body, np.full(count, b))[0] + node.sign * at(body, np.full(count, a))[0]) / divisor

        return np.array([[quotient(a, b) for b in first.ravel()] for a in first.ravel()])

    def call(self, rule: Rule, args: Sequence[Array]) -> Sequence[Array]:
        """A rule's outputs: by a textbook method if it is built in, else by its `via` and its identities."""
        inside, given = self.enter(rule, args)
        if rule.builtin and rule.name in linear.DIRECT:
            outputs = linear.DIRECT[rule.name](self.ar, *given.values())
            return outputs if isinstance(outputs, tuple) else [outputs]
        rough, rough_given = replace(inside, ar=REAL), {s: floats(x) for s, x in given.items()}
        if rule.via and self.ar is REAL:
            return rough.black_box(rule, given)
        if any(side.is_differential for identity in rule.identities for side in identity):
            raise Unavailable("a rule that is given by its differential")

        def residual(x: Array) -> Array:
            return rough._residual(rule, rough_given, x)

        if rule.via or (rule.name in self.solvers and not rule.builtin):
            root = rough._pack(rule, rough.black_box(rule, rough_given))
        else:
            starts = [rule.start.get(output.symbol) for output in rule.outputs]
            guess = [rough._values([start], rough_given)[0] if start else np.zeros(()) for start in starts]
            root = find_root(residual, rough._pack(rule, guess))
        return inside._unpack(rule, refine(self.ar, lambda x: inside._residual(rule, given, x), residual, root))

    def enter(self, rule: Rule, args: Sequence[Array]) -> tuple["Evaluator", dict[Node, Array]]:
        """An evaluator for a rule's own sizes, and the values of its arguments."""
        sizes: dict[str, int] = {}
        for param, x in zip(rule.params, args):
            sizes |= {s.atom: n for s, n in zip(param.symbol.shape, x.shape) if isinstance(s.atom, str)}
            sizes |= {param.name: int(floats(x).item())} if param.kind == "size" else {}
        given = {param.symbol: self.ar.cast(restrict(param, x)) for param, x in zip(rule.params, args)}
        return replace(self, sizes=sizes, watch=None), given

    def black_box(self, rule: Rule, given: Values) -> list[Array]:
        """The outputs of a rule's `via`, or of its entry in `solvers`."""
        solver = pkgutil.resolve_name(rule.via) if rule.via else self.solvers[rule.name]
        args = [as_argument(s, x.reshape(extents(s, self.sizes)).copy()) for s, x in given.items()]
        try:
            result = solver(*args)
            outputs = [np.asarray(dense(x)) for x in (result if len(rule.outputs) > 1 else [result])]
        except Exception as error:
            raise SolverFailed(f"{rule.via or rule.name} raised {type(error).__name__}: {error}") from error
        shapes, declared = [x.shape for x in outputs], [extents(p.symbol, self.sizes) for p in rule.outputs]
        if shapes != declared:
            raise SolverFailed(f"{rule.via} gave outputs of shapes {shapes}, but {rule.name} declares {declared}")
        if any(x.dtype.kind not in "biufc" or np.any(np.imag(x)) for x in outputs):
            raise SolverFailed(f"{rule.via} gave outputs that are not real numbers")
        return [floats(x).reshape(self._shape(p.symbol)) for p, x in zip(rule.outputs, outputs)]

    def _free_entries(self, symbol: Node) -> Array:
        free = np.ones(self._shape(symbol), dtype=bool)
        return np.tril(restrict(symbol, free) != 0) if symbol.has("symmetric") else restrict(symbol, free)

    def _pack(self, rule: Rule, outputs: Sequence[Array]) -> Array:
        masks = [self._free_entries(output.symbol) for output in rule.outputs]
        return np.concatenate([np.broadcast_to(x, mask.shape)[mask] for x, mask in zip(outputs, masks)])

    def _unpack(self, rule: Rule, x: Array) -> list[Array]:
        outputs = []
        for output in rule.outputs:
            free = self._free_entries(output.symbol)
            X = self.ar.cast(np.zeros(free.shape))
            X[free], x = np.split(x, [free.sum()])
            outputs.append(X + np.tril(X, -1).T if output.symbol.has("symmetric") else X)
        return outputs

    def _residual(self, rule: Rule, given: Values, x: Array) -> Array:
        outputs = self._unpack(rule, x)
        known = {**given, **{output.symbol: X for output, X in zip(rule.outputs, outputs)}}
        parts = [np.subtract(*self._values(identity, known)) for identity in rule.identities]
        parts += [X.T @ X - np.eye(X.shape[1]) for p, X in zip(rule.outputs, outputs) if p.kind == "orthonormal"]
        return np.concatenate([part.ravel() for part in parts])


def as_argument(symbol: Node, value: Array) -> Any:
    """A dense value as a caller passes it."""
    if symbol.element is not al.Element.REAL:
        return floats(value).astype(bool if symbol.element is al.Element.MASK else int)
    return scipy.sparse.csr_array(value) if symbol.has("sparse") else value
