"""Names the slip in a wrong gradient, by testing which small repair would make it right."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, islice, permutations, product

import numpy as np
from numpy.linalg import LinAlgError

from .. import algebra as al
from .. import present
from ..algebra import Node, postorder
from .arithmetic import Array, largest
from .points import Point, relative_error
from .questions import Question
from .report import Slip
from .sampling import project

TOLERANCE = 1e-7
_MOST_TERMS = 16
_DISTRIBUTING = al.Matmul | al.Mul | al.Transpose | al.Tri | al.Diag | al.DiagPart | al.Trace
_MOST_REPAIRS = 400


@dataclass(frozen=True)
class Case:
    """A point, with the right gradient there and the size that its rounding error is relative to."""

    point: Point
    gradient: Array
    magnitude: float

    @staticmethod
    def at(point: Point, truth: Node) -> "Case":
        return Case(point, point.evaluate([truth])[0], point.magnitudes([truth])[0])

    def agrees(self, value: Array) -> bool:
        return relative_error(value, self.gradient, self.magnitude) <= TOLERANCE


@dataclass(frozen=True)
class Diagnosis:
    claim: Node
    question: Question
    cases: Sequence[Case]

    def slips(self) -> list[Slip]:
        """The simplest repair that works, and whether the claim would hold for symmetric matrices."""
        with al.verbatim():
            tests = (self._broadcast, self._multiple, self._transposed, self._projection, self._factors, self._weights)
            found = (
                slip for test in (*tests, self._missing_term, self._missing_factor, self._two_slips) for slip in test()
            )
            return [*islice(found, 1), *islice(self._only_symmetric(), 1)]

    def _values(self, node: Node) -> list[Array]:
        return [case.point.evaluator.run([node], case.point.values)[0] for case in self.cases]

    def _right(self, values: Sequence[Array]) -> bool:
        return all(case.agrees(value) for case, value in zip(self.cases, values))

    def _repairs(self, old: Node, new: Node) -> list[Array] | None:
        """The claim's values with one part replaced, if they exist."""
        try:
            if new.shape == old.shape or old is self.claim:
                return self._values(al.substitute([self.claim], {old: new})[0])
        except LinAlgError:
            pass
        return None

    def _weight(self, unit: Sequence[Array], offset: Sequence[Array] | None = None) -> list[float] | None:
        """The number at each point that makes `offset + number * unit` right."""
        weights = []
        for case, u, base in zip(self.cases, unit, offset or [0 * u for u in unit]):
            if u.shape != case.gradient.shape or not 0 < largest(u) < np.inf:
                return None
            weights.append(float(np.vdot(u, case.gradient - base) / np.vdot(u, u)))
            if not case.agrees(base + weights[-1] * u):
                return None
        return weights

    def _name(self, weights: Sequence[float] | None) -> str | None:
        """The weights as a simple number, perhaps times or over a size."""
        if weights is None:
            return None
        sizes = [case.point.sizes for case in self.cases]
        for name, power in [("", 0), *product(sizes[0], (1, -1))]:
            rest = np.array([w / at.get(name, 1) ** power for w, at in zip(weights, sizes)])
            c = Fraction(rest[0]).limit_denominator(100)
            if np.allclose(rest, float(c), rtol=1e-6, atol=1e-9):
                if power < 0:
                    return f"{c.numerator}/{name}" if c.denominator == 1 else f"{c.numerator}/({c.denominator} {name})"
                return {1: name, -1: f"-{name}"}.get(c, f"{c} {name}") if name else str(c)  # type: ignore[call-overload]
        return f"{weights[0]:.6g}" if np.allclose(weights, weights[0], rtol=1e-6, atol=0) else None

    def _multiple(self) -> Iterator[Slip]:
        weights = self._weight(self._values(self.claim))
        factor = self._name(weights)
        if factor == "-1":
            yield Slip("sign", "The sign is wrong: the gradient is minus the claim.")
        elif factor and factor != "0":
            sign = ", so the sign is wrong too" * factor.startswith("-")
            yield Slip(
                "constant factor", f"A constant factor is wrong: the gradient is {factor} times the claim{sign}."
            )
        elif weights and not factor and self.cases[0].gradient.size > 1:
            yield Slip(
                "scalar factor",
                "A scalar factor is missing or wrong: the claim has the gradient's direction, not its length.",
            )

    def _transposed(self) -> Iterator[Slip]:
        if self.claim.rank == 2 and self._right([value.T for value in self._values(self.claim)]):
            yield Slip("transpose", "A transpose is missing or extra: the gradient is the transpose of the claim.")

    def _broadcast(self) -> Iterator[Slip]:
        values, shape = self._values(self.claim), self.cases[0].gradient.shape
        for count in range(1, self.claim.rank + 1):
            for axes in combinations(range(self.claim.rank), count):
                sums = [value.sum(axis=axes, keepdims=len(shape) == self.claim.rank) for value in values]
                if self._right(sums):
                    which = f"axis {axes[0]}" if count == 1 else f"axes {', '.join(map(str, axes))}"
                    reason = f"{self.question.param.name} is used many times, so sum the claim over {which}"
                    yield Slip("broadcast", f"A sum over a broadcast axis is missing: {reason}.")

    def _projected(self, values: Sequence[Array]) -> list[Array]:
        if self.claim.axes != self.question.param.symbol.axes:
            return list(values)
        if self.question.reads_lower:
            return [np.tril(G + np.tril(G.T, -1)) for G in values]
        symbol = self.question.param.symbol
        return [project(symbol, G, case.point.values[symbol]) for G, case in zip(values, self.cases)]

    def _projection(self) -> Iterator[Slip]:
        if self.claim.rank != 2 or self.claim.axes != self.question.param.symbol.axes:
            return
        values, name, kind = self._values(self.claim), self.question.param.name, self.question.param.kind
        mirrored = ("symmetric", "take (G + Gᵀ) / 2 of the claim G")
        what, how = {
            "lower": ("triangular", "keep only the lower triangle of the claim"),
            "upper": ("triangular", "keep only the upper triangle of the claim"),
            "diagonal": ("diagonal", "keep only the diagonal of the claim"),
            "orthonormal": ("tangent-space", f"take G − {name} sym({name}ᵀ G) of the claim G"),
            "sparse": ("sparse", f"keep only the entries on the pattern of {name}"),
        }.get(kind, mirrored)
        if self.question.reads_lower:
            how = "add each entry above the diagonal to its mirror image, and keep the lower triangle"
        if self._right(self._projected(values)):
            yield Slip("projection", f"The {what} projection is missing: {name} is {kind}, so {how}.")
        if kind in ("symmetric", "spd") and self._right([(G + np.diag(np.diag(G))) / 2 for G in values]):
            reason = "the claim counts each entry off the diagonal twice, as if only one triangle were stored"
            yield Slip("projection", f"The symmetric projection is another convention's: {reason}.")

    def _rearrangements(self) -> Iterator[tuple[Node, Node, str, str]]:
        """Each part of the claim, with operands transposed or with its factors in another order."""
        nodes = [node for node in postorder([self.claim]) if node.symbols]
        for node, count in product(nodes, (1, 2, 3)):
            turnable = [i for i, x in enumerate(node.args) if x.rank == 2 and x.is_square and not x.has("symmetric")]
            for chosen in combinations(turnable, count):
                args = [al.transpose(x) if i in chosen else x for i, x in enumerate(node.args)]
                yield node, node.rebuilt(args), "transpose", "A transpose is missing or extra"
        for node in nodes:
            orders = islice(permutations(node.args), 1, 120) if isinstance(node, al.Matmul | al.Kron) else ()
            for order in orders:
                if isinstance(node, al.Kron) or all(a.shape[1] == b.shape[0] for a, b in zip(order, order[1:])):
                    yield node, node.rebuilt(order), "order", "The order of factors is wrong"

    def _factors(self) -> Iterator[Slip]:
        for old, new, kind, fault in islice(self._rearrangements(), _MOST_REPAIRS):
            if (values := self._repairs(old, new)) and self._right(values):
                pairs = zip(old.args, new.args) if isinstance(old, al.Loop) else [(old, new)]
                mends = [f"{present.text(a)} should be {present.text(b)}" for a, b in pairs if a is not b]
                yield Slip(kind, f"{fault}: {', and '.join(mends)}.")

    def _missing_factor(self) -> Iterator[Slip]:
        """The claim is the right formula with one factor of a product left out."""
        truth, claimed = self.question.truth, self._values(self.claim)
        whole = al.split(truth)[2]
        products = [node for node in postorder([truth]) if isinstance(node, al.Matmul | al.Mul)]
        for node, i in [(part, at) for part in products[-_MOST_TERMS:] for at in range(len(part.args))]:
            factor = al.power(node.args[i], node.exponents[i]) if isinstance(node, al.Mul) else node.args[i]
            if isinstance(node, al.Mul):
                rest = al.product(pair for j, pair in enumerate(zip(node.args, node.exponents)) if j != i)
            elif factor.is_square or (node is whole and i in (0, len(node.args) - 1)):
                rest = al.matmul(*node.args[:i], *node.args[i + 1 :])
            else:
                continue
            if rest.shape == node.shape or (node is whole and isinstance(node, al.Matmul)):
                with suppress(LinAlgError):
                    values = self._values(al.substitute([truth], {node: rest})[0])
                    if all(relative_error(a, b, 0) <= TOLERANCE for a, b in zip(claimed, values)):
                        reason = f"the chain rule also multiplies by {present.text(factor)}"
                        yield Slip("missing factor", f"A factor is missing: {reason}.")

    def _weights(self) -> Iterator[Slip]:
        """A wrong coefficient of one term, in any of the claim's sums."""
        sums = [node for node in postorder([self.claim]) if al.is_sum(node)]
        for node, i in [(total, at) for total in sums for at in range(len(total.args))]:
            others = [(c, term) for j, (c, term) in enumerate(zip(node.weights, node.args)) if j != i]
            without = self._repairs(node, al.combine(others, node.shape))
            if without is None:
                continue
            unit = [whole - rest for whole, rest in zip(self._values(self.claim), without)]
            factor, term = self._name(self._weight(unit, without)), present.text(node.args[i])
            if factor == "0":
                yield Slip("extra term", f"There is an extra term: the one in {term} does not belong.")
            elif factor == "-1":
                yield Slip("sign", f"The sign of one term is wrong: the one in {term}.")
            elif factor:
                message = f"the term in {term} should be {factor} times as large"
                yield Slip("constant factor", f"A constant factor is wrong: {message}.")

    def _missing_term(self) -> Iterator[Slip]:
        claimed = self._values(self.claim)
        if claimed[0].shape != self.cases[0].gradient.shape:
            return
        terms = _expanded(self.question.truth)
        values = [self._values(term) for term in terms]
        counts = sorted({1, 2, 3, len(terms) - 2, len(terms) - 1} & set(range(1, len(terms))))
        for chosen in (chosen for count in counts for chosen in combinations(range(len(terms)), count)):
            if self._right([sum(parts) for parts in zip(claimed, *(values[i] for i in chosen))]):  # type: ignore[misc]
                missing = present.text(al.add(*(terms[i] for i in chosen)))
                yield Slip("missing term", f"A term is missing: add {missing}.")

    def _two_slips(self) -> Iterator[Slip]:
        values = self._values(self.claim)
        repairs: dict[str, Callable[[], list[Array]]] = {
            "transpose": lambda: [value.T for value in values],
            "projection": lambda: self._projected(values),
        }
        for kind, repair in repairs.items():
            if self.claim.rank == 2 and (factor := self._name(self._weight(repair()))) not in (None, "0", "1"):
                other = "sign" if factor == "-1" else "constant factor"
                reason = f"the gradient is {factor} times the {kind} of the claim"
                yield Slip(kind, f"A {kind} is missing and the {other} is wrong: {reason}.")

    def _only_symmetric(self) -> Iterator[Slip]:
        symbols = sorted(self.claim.symbols | self.question.truth.symbols, key=lambda symbol: symbol.key)
        square = [s for s in symbols if s.rank == 2 and s.is_square and not s.props]
        for chosen in [*([symbol] for symbol in square), square] if square else []:
            agreed = []
            for point in (case.point for case in self.cases):
                made = {s: (point.values[s] + point.values[s].T) / 2 for s in chosen}
                with suppress(LinAlgError):
                    case = Case.at(replace(point, values=point.values | made), self.question.truth)
                    agreed.append(case.agrees(case.point.evaluate([self.claim])[0]))
            if len(agreed) > 1 and all(agreed):
                names = " and ".join(map(spelled, chosen))
                verb = "is" if len(chosen) == 1 else "are"
                yield Slip(
                    "symmetric only", f"The claim holds only for symmetric matrices: when {names} {verb} symmetric."
                )


def swapped_products(claim: str, syntax: str) -> Iterator[tuple[str, Slip]]:
    """The claim's text with matrix products for some entry-wise ones or the reverse, the fewest first."""
    matlab = syntax == "matlab"
    products = list(re.finditer(r"\.\*|⊙|@|(?<!\*)\*(?!\*)", claim))
    matrix, entrywise = ("*", ".*") if matlab else ("@", "*")
    others = {found: entrywise if found[0] in ("@", matrix) else matrix for found in products}
    choices = (chosen for count in range(len(products)) for chosen in combinations(products, count + 1))
    for chosen in islice(choices, _MOST_REPAIRS):
        text = claim
        for found in reversed(chosen):
            text = text[: found.start()] + others[found] + text[found.end() :]
        fault = f"`{entrywise}` multiplies entries and `{matrix}` is the matrix product"
        option = " With --syntax matlab, `*` is the matrix product." * any(others[found] == "@" for found in chosen)
        yield text, Slip("product", f"The wrong product is used: {fault}, so write {text}.{option}")


def spelled(symbol: Node) -> str:
    return symbol.name + "_bar" * (symbol.role == "cotangent")


def _expanded(node: Node) -> list[Node]:
    """The terms of a formula once its products are multiplied out, if they are few."""
    if isinstance(node, al.Add):
        terms = [al.scale(c, term) for c, arg in zip(node.weights, node.args) for term in _expanded(arg)]
    elif isinstance(node, _DISTRIBUTING) and node.key[0] < 300:
        linear = map(node.is_linear_in, range(len(node.args)))
        choices = product(*(_expanded(arg) if opens else [arg] for arg, opens in zip(node.args, linear)))
        terms = [node.rebuilt(args) for args in islice(choices, _MOST_TERMS + 1)]
    else:
        return [node]
    return terms if len(terms) <= _MOST_TERMS else [node]
