"""The stages in index notation: the chain rule as a sum over entries, Kronecker deltas, and back to matrices."""

from collections.abc import Iterable, Sequence

from .. import algebra as al
from ..algebra import SCALAR, Node
from ..present.layout import PRODUCT, SUM, number_tree, size_tree
from ..present.nodes import EntryOf
from ..present.terms import entry_of
from ..present.typeset.notation import Name, Number, Ratio, Sentence, Sign, Tree, joined, row, subscripted
from .board import Board, Equality, Line
from .indices import (
    Delta,
    Entry,
    Factor,
    Index,
    Indices,
    NoIndexForm,
    Partial,
    Sum,
    Term,
    as_matrix,
    entries,
    is_mirrored,
    single,
    with_deltas,
    with_partials,
    without_deltas,
)
from .parts import Part

# Letters that Unicode can set as subscripts.
_LETTERS = "ijrsklptuvmnhaeox"

IndexStep = tuple[Sum, Sentence]


class IndexWriter:
    """Writes lines in index notation on a board."""

    def __init__(self, board: Board, taken: Iterable[str], rank: int) -> None:
        self._board = board
        taken = set(taken)
        letters = [name for name in [*_LETTERS, *(f"k{n}" for n in range(1, 30))] if name not in taken]
        rank = max(rank, 2)
        self._outer, self._by, self._dummies = letters[:rank], letters[rank : 2 * rank], letters[2 * rank :]
        self._jacobians: dict[tuple[Node, Node], Sum] = {}

    def define(self, left: Node, right: Node) -> None:
        at = self._indices(self._outer, left)
        sides = [self._entries(side, at) for side in (left, right)]
        if sides[1] != single(Entry(right, at)) or not isinstance(left, al.Symbol):
            self._calculate(sides[0], [(sides[1], ("in entries",))], at)

    def differentiate_identity(self, left: Node, right: Node, outputs: Sequence[Node], inputs: Sequence[Node]) -> None:
        at = self._indices(self._outer, left)
        sides = [self._entries(side, at) for side in (left, right)]
        for symbol in inputs:
            by = self._variable(symbol)
            partials = [with_partials(side, [*outputs, symbol], by) for side in sides]
            reason = ("differentiate both sides by ", self._factor(by))
            self._calculate(partials[0], [(partials[1], reason)], at + by.at)

    def differentiate(self, part: Part, reason: str) -> None:
        """The derivative of each entry that the part defines by each entry of its inputs."""
        found = [self._entries(x, self._indices(self._outer, x)) for x in part.forward]
        variables = [self._variable(symbol) for symbol in part.inputs]
        for output, terms in zip(part.symbols, found):
            at = self._indices(self._outer, output)
            for by in variables:
                partials = with_partials(terms, [by.node], by)
                deltas = with_deltas(partials)
                self._jacobians[output, by.node] = short = without_deltas(deltas)
                steps = [(partials, (reason,)), (deltas, self._independence(by)), (short, _SIFTING)]
                if partials:
                    self._calculate(single(Partial(output, at, by)), steps, at + by.at)

    def knows(self, part: Part) -> bool:
        return all((output, symbol) in self._jacobians for output in part.symbols for symbol in part.inputs)

    def pull_back(self, part: Part, seeds: Sequence[Node]) -> list[Node]:
        """The chain rule for each input, and the matrix that its sums make."""
        found = []
        for symbol in part.inputs:
            by = self._variable(symbol)
            chained: list[Term] = []
            filled: list[Term] = []
            for output, seed in zip(part.symbols, seeds):
                at = self._indices(self._outer, output)
                weight = Term(summed=at, factors=(Entry(seed, at),) * (seed is not al.ONE))
                filled += [weight * term for term in self._jacobians[output, symbol]]
                chained += [weight * single(Partial(output, at, by))[0]] * bool(self._jacobians[output, symbol])
            short = without_deltas(tuple(filled))
            found.append(as_matrix(short, by.at))
            steps = [
                (tuple(filled), ("the chain rule, with the derivative from above",)),
                (short, _SIFTING),
                (single(Entry(found[-1], by.at)), ("order the factors so that summed indices are neighbours",)),
            ]
            if chained:
                self._calculate(tuple(chained), steps, by.at, whole=True)
        return found

    def _indices(self, letters: Sequence[str], node: Node) -> Indices:
        if node.rank > len(letters):
            raise NoIndexForm("it has too many indices")
        return tuple(map(Index, letters, node.axes))

    def _entries(self, node: Node, at: Indices) -> Sum:
        return entries(node, at, self._dummies)

    def _variable(self, symbol: Node) -> Entry:
        if symbol.has("orthonormal"):
            raise NoIndexForm(f"the entries of {symbol.name} cannot move one at a time")
        return Entry(symbol, self._indices(self._by, symbol))

    def _independence(self, by: Entry) -> Sentence:
        if is_mirrored(by.node):
            return ("an entry of a symmetric matrix and its mirror image move together, each by half",)
        if by.node.props & {"lower", "upper", "sparse"}:
            return (self._factor(by), ", inside the pattern, moves alone")
        return (self._factor(by), " moves alone")

    def _calculate(self, start: Sum, steps: Sequence[IndexStep], free: Indices, whole: bool = False) -> None:
        """With `whole`, the last step is shown as an entry of one matrix."""
        left = self._sum(start)
        trees = [self._sum(terms, whole and at == len(steps) - 1) for at, (terms, _) in enumerate(steps)]
        seen, before = [left], start
        for (terms, reason), tree in zip(steps, trees):
            if tree not in seen:
                self._board.write(Line(left if len(seen) == 1 else None, tree, reason, Equality(before, terms, free)))
                seen.append(tree)
                before = terms

    def _sum(self, terms: Sum, whole: bool = False) -> Tree:
        items: list[Tree] = []
        for term in terms:
            c, used = term.coefficient, {i for factor in term.factors for i in factor.at}
            trees = [number_tree(abs(c))] * (abs(c) != 1)
            alone = len(term.factors) == 1 and len(terms) == 1 and c == 1 and not term.summed
            factors = [
                (bool(f.at) or isinstance(f, Partial), self._factor(f, whole, SUM if alone else PRODUCT))
                for f in term.factors
            ]
            trees += [tree for varies, tree in factors if not varies]
            trees += [size_tree(i.size) for i in term.summed if i not in used and i.size.atom]
            if summed := [i.name for i in term.summed if i in used or not i.size.atom]:
                trees.append(subscripted(Sign("∑"), *summed))
            inside = [tree for varies, tree in factors if varies]
            trees += inside or [Number("1")] * bool(summed or not trees)
            items += [Sign("-" if c < 0 else "+")] if items else [Sign("minus")] * (c < 0)
            items.append(joined("times", trees))
        return row(*items) if items else Number("0")

    def _factor(self, factor: Factor, whole: bool = False, least: int = PRODUCT) -> Tree:
        names = tuple(index.name for index in factor.at)
        if isinstance(factor, Delta):
            self._board.layout.note("delta")
            return subscripted(Name("δ"), *names)
        if isinstance(factor, Partial):
            top = self._factor(Entry(factor.node, factor.at))
            return Ratio(row(Sign("∂"), top), row(Sign("∂"), self._factor(factor.by)))
        if not whole:
            self._name_parts(factor.node)
        (shown,) = self._board.shown([factor.node])
        node = EntryOf((shown,), SCALAR, names) if whole and names else entry_of(shown, names)
        return self._board.layout.tree(node, least)

    def _name_parts(self, node: Node) -> None:
        """A sum of products inside an entry-wise function gets a name, and a line that gives its entries."""
        if node.is_row:
            node = al.transpose(node)
        if not node.symbols or self._board.sheet.knows(node):
            return
        if node.rank and _is_affine(node):
            self.define(self._board.abbreviate(node, "zuvw" if node.rank == 1 else "ZUVW"), node)
        elif node.is_entrywise:
            for arg in node.args:
                self._name_parts(arg)


_SIFTING: Sentence = ("a delta leaves one term of a sum",)


def _is_affine(node: Node) -> bool:
    return any(isinstance(al.split(term)[2], al.Matmul) and not al.is_ones(term) for _, term in al.terms_of(node))
