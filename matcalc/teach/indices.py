"""Matrix formulas entry by entry: sums of products of entries and Kronecker deltas, and the way back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from string import ascii_letters

from .. import algebra as al
from ..algebra import Index, Indices, Node, Size

_MOST_TERMS = 8


class NoIndexForm(Exception):
    """A step is better left as matrices. The message says why."""


@dataclass(frozen=True)
class Entry:
    node: Node
    at: Indices


@dataclass(frozen=True)
class Delta:
    at: Indices


@dataclass(frozen=True)
class Partial:
    """The derivative of an entry of the symbol `node` by the entry `by` of a symbol."""

    node: Node
    at: Indices
    by: Entry


Factor = Entry | Delta | Partial


@dataclass(frozen=True)
class Term:
    coefficient: Fraction = Fraction(1)
    summed: Indices = ()
    factors: tuple[Factor, ...] = ()

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.coefficient * other.coefficient, self.summed + other.summed, self.factors + other.factors)

    def renamed(self, new: Mapping[Index, Index]) -> "Term":
        factors = tuple(replace(f, at=tuple(new.get(i, i) for i in f.at)) for f in self.factors)
        return Term(self.coefficient, tuple(new.get(i, i) for i in self.summed), factors)


Sum = tuple[Term, ...]


def single(*factors: Factor) -> Sum:
    return (Term(factors=factors),)


def entries(node: Node, at: Indices, letters: Sequence[str]) -> Sum:
    """An entry of `node`, with `letters` for the indices that are summed over."""
    terms = _entries(node, at, count())
    if any(len(term.summed) > len(letters) for term in terms):
        raise NoIndexForm("it has too many indices")
    return tuple(t.renamed({i: Index(name, i.size) for i, name in zip(t.summed, letters)}) for t in terms)


def _entries(node: Node, at: Indices, serial: Iterator[int]) -> Sum:
    def dummy(size: Size) -> Indices:
        return () if size.unit else (Index(f"#{next(serial)}", size),)

    multiplies = isinstance(node, al.Mul | al.Product | al.Trace | al.Diag)

    def product(parts: Sequence[tuple[Node, Indices]], summed: Indices = ()) -> Sum:
        terms: Sum = (Term(summed=summed),)
        for part, where in parts:
            # Only what holds a differential is worth multiplying out.
            is_whole = not part.is_differential and (_is_sum(part) or part.is_scalar and node.is_differential)
            found = single(Entry(part, where)) if is_whole and multiplies else _entries(part, where, serial)
            terms = _few(tuple(a * b for a in terms for b in found))
        return terms

    if isinstance(node, al.Eye):
        return single(Delta(at))
    summands = node.entry(at, dummy)
    if summands is None and node.args and node.is_differential:
        raise NoIndexForm(f"it {node.in_words}")
    if summands is None:
        return single(Entry(node, at))
    return _few(tuple(Term(each.weight) * term for each in summands for term in product(each.factors, each.summed)))


def _is_sum(node: Node) -> bool:
    return len(al.terms_of(node.args[0] if isinstance(node, al.Transpose) else node)) > 1


def _few(terms: Sum) -> Sum:
    if len(terms) > _MOST_TERMS:
        raise NoIndexForm("it would have too many terms")
    return terms


def with_partials(terms: Sum, symbols: Sequence[Node], by: Entry) -> Sum:
    """The entries of a differential, when only the entry `by` moves and only these symbols follow it."""
    moving = {al.tangent_of(symbol): symbol for symbol in symbols}

    def partial(factor: Factor) -> Factor:
        is_moving = isinstance(factor, Entry) and factor.node in moving
        return Partial(moving[factor.node], factor.at, by) if is_moving else factor  # type: ignore[union-attr]

    kept = [replace(term, factors=tuple(map(partial, term.factors))) for term in terms]
    return tuple(term for term in kept if any(isinstance(factor, Partial) for factor in term.factors))


def with_deltas(terms: Sum) -> Sum:
    """Each derivative of a variable by its own entry as deltas. A symmetric matrix moves both mirror entries."""

    def deltas(factor: Factor) -> Sum:
        if not isinstance(factor, Partial) or factor.node is not factor.by.node:
            return single(factor)
        orders = [factor.by.at, factor.by.at[::-1]] if is_mirrored(factor.node) else [factor.by.at]
        return tuple(Term(Fraction(1, len(orders)), (), tuple(map(Delta, zip(factor.at, at)))) for at in orders)

    found: list[Term] = []
    for term in terms:
        products = [replace(term, factors=())]
        for factor in term.factors:
            products = [a * b for a in products for b in deltas(factor)]
        found += products
    return tuple(found)


def is_mirrored(symbol: Node) -> bool:
    return symbol.rank == 2 and symbol.has("symmetric") and not symbol.has("diagonal")


def without_deltas(terms: Sum) -> Sum:
    """Each sum over an index of a delta reduced to its one term that is not zero."""
    return tuple(map(_contracted, terms))


def _contracted(term: Term) -> Term:
    for place, factor in enumerate(term.factors):
        if isinstance(factor, Delta):
            gone, kept = factor.at if factor.at[0] in term.summed else factor.at[::-1]
            if gone in term.summed or gone == kept:
                summed = tuple(i for i in term.summed if i != gone or gone == kept)
                rest = Term(term.coefficient, summed, term.factors[:place] + term.factors[place + 1 :])
                return _contracted(rest.renamed({gone: kept}))
    return term


def as_matrix(terms: Sum, free: Indices) -> Node:
    """The array with these entries."""
    return al.combine([(t.coefficient, _einsum(t, free)) for t in terms], al.shape_of(*(i.size for i in free)))


def _einsum(term: Term, free: Indices) -> Node:
    operands = [(al.eye(f.at[0].size) if isinstance(f, Delta) else f.node, f.at) for f in term.factors]
    used = {index for _, at in operands for index in at}
    operands += [(al.ones(al.shape_of(i.size)), (i,)) for i in free + term.summed if i not in used]
    letter = dict(zip(free + term.summed, ascii_letters))
    inputs = ",".join("".join(letter[index] for index in at) for _, at in operands)
    output = "".join(letter[index] for index in free)
    return al.einsum(f"{inputs}->{output}", *(node for node, _ in operands)) if operands else al.number(1)
