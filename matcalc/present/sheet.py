"""A sheet of formulas, in which each shared part is written once and called by its name afterwards."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from .. import algebra as al
from ..algebra import Node
from .chains import Factors, Grouper, condensed
from .nodes import InnerProduct, Pending, Skew
from .polish import polished
from .tidy import Fold, Tidier, chain, moves, transposed
from .typeset.letters import GREEK_NAMES

_LETTERS = {  # by role, then rank
    "value": ("αβγ", "auvrczw", "MSWZTB"),
    "tangent": ("τρσ", "uvzw", "ECNT"),
    "cotangent": ("γκη", "ghq", "GHCN"),
}
_SPARE = ("δξζωθ", "pbsfmy", "DFJKLUVXYE")  # by rank. Beside a subscript, a numbered name reads badly
_WORTH_A_NAME = 3  # symbols and functions in a part that is used twice
_WORTH_A_LINE = 4  # the same, where a name interrupts a calculation
_TOO_LONG = 16  # the same, in a part that is used once


@dataclass(frozen=True)
class Definition:
    """Names for a printed node. A call has one for each output."""

    symbols: tuple[Node, ...]
    body: Node
    is_solve: bool = False  # `J⁻¹ b`, to be shown as the equation that it solves


class Sheet:
    def __init__(
        self,
        context: Iterable[Node],
        names: Mapping[Node, str] | None = None,
        taken: Iterable[str] = (),
        for_code: bool = False,
    ) -> None:
        """No helper is called like a symbol or size in `context`. `names` are used for the nodes that turn up."""
        self._for_code = for_code
        self.subscripted: Callable[[str, Node], str] | None = None  # a helper's name in the steps of a loop
        self._tidier = Tidier()
        self._grouper = Grouper(self._tidier)
        self._symbols: dict[Node, Node] = {}
        self._taken = {"I", "d", "e", *taken}
        for node in al.postorder(context):
            self._taken.update(name for size in node.shape for name in size.names)
            self._taken.update([node.name] if isinstance(node, al.Symbol) and node.role != "bound" else [])
        self._wanted: dict[Node, str] = {}
        for node, name in (names or {}).items():
            if _is_compound(shown := self._tidier.tidy(node)) and name not in self._taken:
                self._wanted.setdefault(shown, name)
                self._grouper.know(shown)
        self._reserved = set(self._wanted.values())

    def know(self, node: Node, symbol: Node) -> None:
        """The reader knows `node` as `symbol` from here on."""
        self._taken.add(symbol.name)
        for fold in Fold:
            if _is_compound(shown := self._tidier.tidy(node, fold)):
                self._symbols.setdefault(shown, symbol)
                self._grouper.know(shown)

    def reserve(self, names: Iterable[str]) -> None:
        self._taken.update(names)

    def letters(self, node: Node) -> str:
        return letters_for(node) + _SPARE[min(node.rank, 2)] * bool(self.subscripted)

    def knows(self, node: Node) -> bool:
        return self._tidier.tidy(node) in self._symbols

    def fresh(self, letters: Iterable[str]) -> str:
        """The first of these names that is free, or else the first with a number."""
        options = [
            GREEK_NAMES.get(letter, letter).replace("lambda", "lam") if self._for_code else letter for letter in letters
        ]
        numbered = (f"{options[0]}{k}" for k in count(1))
        name = next(n for ns in (options, numbered) for n in ns if n not in self._taken and n not in self._reserved)
        self._taken.add(name)
        return name

    def add(
        self, roots: Sequence[Node], *, fold: Fold = Fold.ALL, share: bool = True, solves: bool = False
    ) -> tuple[list[Definition], list[Node]]:
        """The new names that these formulas need, in order, and the formulas in terms of all names.

        Without `share`, only what is too long to read gets a name. With `solves`, so does each solve with a sum.
        """
        tops = [self._tidier.tidy(root, fold) for root in roots]
        parts: dict[Node, Factors] = {}
        chains = [node for node in self._walk(tops, parts) if node in parts]
        apart = {solve for node in chains if share for solve in self._bracket(node, parts, solves)}
        if share:
            self._grouper.share(parts, self._wanted)
        order = list(self._walk(tops, parts))
        uses = Counter(tops)
        for node in reversed(order):
            for operand in parts.get(node, node.args):
                # A transpose or an inverse gets no name of its own, so each use of it spells out its operand.
                uses[operand] += uses[node] if isinstance(node, al.Transpose | al.Inv) else self._mentions(node)
        cells = {
            arg for node in order if isinstance(node, al.Concat) for arg in node.args
        }  # no line breaks inside these
        outermost = {node for top in tops for node in _spine(top)}

        definitions = []
        shown: dict[Node, Node] = {}
        weight: dict[Node, int] = {}
        for node in order:
            if node in self._symbols:  # another output of a call that was named just now
                continue
            operands = parts.get(node, node.args)
            weight[node] = _own_weight(node) + sum(weight.get(operand, 1) for operand in operands)
            weight[node] = 1 if _is_item(node) else weight[node]
            shown[node] = self._rebuilt(node, parts, shown)
            is_solve = solves and node in parts and _is_jacobian_solve(operands)
            is_worthy = _is_worth_a_name(node, weight[node], uses[node], share)
            is_long = weight[node] > _TOO_LONG * _patience(node) and node not in outermost
            is_long |= node in cells and weight[node] > _TOO_LONG // 2 and not isinstance(node, al.Concat)
            if self._must_name(node) or (is_worthy or is_long or node in apart) and _can_name(node):
                definitions.append(Definition(self._name(node, is_solve), shown[node], is_solve))
                weight[node] = 1
        return definitions, [self._symbols.get(top) or shown[top] for top in tops]

    def _walk(self, roots: Sequence[Node], parts: dict[Node, Factors]) -> Iterator[Node]:
        """The nodes that are still to be written, each after its operands. New chains are entered in `parts`."""
        seen: set[Node] = set()
        stack = [(root, False) for root in reversed(roots)]
        while stack:
            node, entered = stack.pop()
            if entered:
                yield node
            elif node not in seen and node not in self._symbols:
                seen.add(node)
                if isinstance(node, al.Matmul) and node not in parts:
                    parts[node] = self._grouper.with_known(node)
                stack += [(node, True), *((operand, False) for operand in reversed(parts.get(node, node.args)))]

    def _bracket(self, node: Node, parts: dict[Node, Factors], solves: bool) -> list[Node]:
        """Sets apart the solves in a chain that a textbook would name, and gives them."""
        factors, found = list(parts[node]), []

        def bracket(start: int, stop: int) -> None:
            flip = factors[start].shape[0].unit
            inner = self._tidier.mirror(factors[start:stop]) if flip else tuple(factors[start:stop])
            found.append(chain(self._tidier.flat(inner)))
            parts.setdefault(found[-1], inner)
            factors[start:stop] = [transposed(found[-1]) if flip else found[-1]]

        for at in reversed(range(len(factors) - 1)):
            if solves and _is_jacobian_solve(factors[at : at + 2]):
                if len(factors) == 2:
                    return [node]
                bracket(at, at + 2)
        at = next((at for at, factor in enumerate(factors[:-1], 1) if factor.shape[1].unit), 0)
        for start, stop in ((at, len(factors)), (0, at)) if at and not node.is_differential else ():
            if stop - start > 1 and any(isinstance(al.untransposed(factor), al.Inv) for factor in factors[start:stop]):
                bracket(start, stop)
        # A solve with a vector comes before any product of matrices, and a sparse inverse is never formed.
        inverses = [at for at, factor in enumerate(factors[:-1]) if isinstance(al.untransposed(factor), al.Inv)]
        if node.is_column and not moves(node) and inverses and inverses[-1]:
            is_sparse = any(symbol.has("sparse") for symbol in factors[inverses[-1]].symbols)
            bracket(inverses[-1], len(factors))
            found[-1:] = found[-1:] * is_sparse
        parts[node] = tuple(factors)
        return found

    def _rebuilt(self, node: Node, parts: dict[Node, Factors], shown: dict[Node, Node]) -> Node:
        def printed(operand: Node) -> Node:
            if isinstance(operand, al.Transpose) and operand not in self._symbols:
                return transposed(printed(operand.args[0]))
            return self._symbols.get(operand) or shown[operand]

        def unrolled(factor: Node) -> list[Node]:
            flipped = isinstance(factor, al.Transpose)
            core = factor.args[0] if flipped else factor
            if core in self._symbols or core not in parts:
                return [factor]
            inner = self._tidier.mirror(parts[core]) if flipped else parts[core]
            return [part for each in inner for part in unrolled(each)]

        if node in parts or isinstance(node, al.Transpose) and node.args[0] in parts:
            return condensed([printed(factor) for factor in unrolled(node)])
        return polished(node.with_args(map(printed, node.args)))

    def _mentions(self, node: Node) -> int:
        """How often a node's operand is written out."""
        is_plain_triangle = (
            isinstance(node, al.Tri) and sorted(node.weights) in ([0, 0, 1], [0, 1, 1]) and node.below != node.above
        )
        twice = self._for_code and isinstance(node, Skew | al.Tri) and not is_plain_triangle
        return 1 + twice

    def _must_name(self, node: Node) -> bool:
        return (
            node in self._wanted
            or bool(node.notation.letters)
            or isinstance(node, al.Call)
            and len(node.rule.outputs) > 1
        )

    def _name(self, node: Node, is_solve: bool) -> tuple[Node, ...]:
        if not isinstance(node, al.Call):
            role, letters = _role(node), self.letters(node)
            if role != "tangent" and (is_solve or isinstance(node, al.LinearSolve)):
                letters = "λμν" if node.rank == 1 else "ΛG"
            elif role != "tangent":
                letters = node.notation.letters or letters
            return (self._bind(node, letters),)
        rule = node.rule
        shapes = [other.shape for other in self._tidier.calls[node].siblings]
        outputs = [al.Call(node.args, shape, rule, at) for at, shape in enumerate(shapes)]
        return tuple(self._symbols.get(o) or self._bind(o, [param.name]) for o, param in zip(outputs, rule.outputs))

    def _bind(self, node: Node, letters: Iterable[str]) -> Node:
        name = self._wanted.get(node)
        if name is None or name in self._taken:
            name = self.fresh([name] if name else letters)
        self._taken.add(name)
        props = ("symmetric",) if node.rank == 2 and self._tidier.flip(node) is node else ()
        name = self.subscripted(name, node) if self.subscripted else name
        symbol = self._symbols[node] = al.symbol(name, node.shape, props, element=node.element)
        self._grouper.know(node)
        return symbol


def letters_for(node: Node) -> str:
    return _LETTERS[_role(node)][min(node.rank, 2)]


def needed(shown: Node, waiting: dict[Node, Definition]) -> list[Definition]:
    """Takes the helpers that a printed node needs out of `waiting`, in the order in which they were named."""
    symbols, found = set(shown.symbols), []
    for definition in reversed(dict.fromkeys(waiting.values())):
        if symbols.intersection(definition.symbols):
            symbols |= definition.body.symbols
            found.append(definition)
            for symbol in definition.symbols:
                del waiting[symbol]
    return found[::-1]


def _role(node: Node) -> str:
    symbols = [*node.symbols, *(node.loop.region.symbols if isinstance(node, al.Output) else ())]
    return next((role for role in ("cotangent", "tangent") if any(x.role == role for x in symbols)), "value")


def _is_jacobian_solve(factors: Sequence[Node]) -> bool:
    """Whether a chain is the inverse of a sum, times a vector or something that holds a seed."""
    first = al.untransposed(factors[0])
    seeded = any(symbol.role in ("tangent", "cotangent") for symbol in factors[-1].symbols)
    return (
        len(factors) == 2
        and isinstance(first, al.Inv)
        and isinstance(first.args[0], al.Add)
        and (seeded or factors[1].is_column)
    )


def _is_item(node: Node) -> bool:
    """`X[t]` and `t − 1` are as short as a name."""
    if isinstance(node, al.Gather):
        return isinstance(node.args[0], al.Symbol) and all(index.is_scalar for index in node.indices)
    return isinstance(node, al.IndexArithmetic) and node.is_scalar and node.key[0] < 6


def _patience(node: Node) -> int:
    """Scalars and differentials are what a calculation is about, so they stay in view for longer."""
    return 3 if node.is_scalar or moves(node) else 1


def _is_worth_a_name(node: Node, weight: int, uses: int, share: bool) -> bool:
    if share or isinstance(node, al.Call):
        return uses > 1 and weight >= _WORTH_A_NAME
    is_frequent = uses > 2 and weight >= 2 * _WORTH_A_LINE and not node.is_scalar
    return is_frequent or uses > 1 and weight >= _WORTH_A_LINE * _patience(node) ** 2


def _spine(node: Node) -> list[Node]:
    """A formula, and the parts that are nearly all of it."""
    inner = [arg for arg in node.args if al.untransposed(arg).args]
    return [node, *(_spine(inner[0]) if len(inner) == 1 and node.key[0] < 400 else ())]


def _is_compound(node: Node) -> bool:
    return bool(al.untransposed(node).args) and bool(node.symbols)


def _can_name(node: Node) -> bool:
    is_local = any(symbol.role == "bound" for symbol in node.symbols)
    return not (isinstance(node, al.Transpose | al.Inv | Pending | InnerProduct) or node.is_row or is_local)


def _own_weight(node: Node) -> int:
    if isinstance(node, al.Add):
        return int(len(node.args) > 1)
    return 2 if isinstance(node, al.Call) else int(not isinstance(node, al.Matmul | al.Transpose | al.Mul | al.Ones))
