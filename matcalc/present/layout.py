"""Printed nodes as notation trees: brackets, the order of terms, and the notation that needs a word of explanation."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from .. import algebra as al
from ..algebra import Node, Size
from . import conditions, subscripts
from .nodes import DerivativeOf, EntryOf, InnerProduct, Pending, Slice, Sum
from .statements import Label
from .terms import common_factor, cut_bounds, decimal, entry_of, ordered_terms, rule_name
from .tidy import moves, transposed
from .typeset import plain
from .typeset.notation import (
    Fence,
    Grid,
    Name,
    Number,
    Ratio,
    Root,
    Script,
    Sentence,
    Sign,
    Tree,
    Word,
    applied,
    joined,
    row,
    subscripted,
)

# How tightly a piece holds together.
SUM, ENTRYWISE, PRODUCT, POWER, ATOM = range(5)
Piece = tuple[Tree, int]

_LONGEST_NUMERATOR = 24  # characters; a longer one stays on the line, where it can be broken

_X = Name("X")
_T = Sign("T")
_HALF = Fraction(1, 2)
_MASKS: dict[tuple, tuple[Tree, str]] = {
    (1, _HALF, 0): (Name("Φ"), "is the lower triangle with the diagonal halved"),
    (0, _HALF, 1): (Name("Ψ"), "is the upper triangle with the diagonal halved"),
    (1, 0, 1): (Word("offdiag"), "has its diagonal set to zero"),
}
_GLOSSARY: dict[str, Sentence] = {
    "sym": (applied("sym", _X), " is ", row(Ratio(Number("1"), Number("2")), Sign("times"),
                                             Fence(row(_X, Sign("+"), Script(_X, _T))))),
    "skew": (applied("skew", _X), " is ", row(Ratio(Number("1"), Number("2")), Sign("times"),
                                               Fence(row(_X, Sign("-"), Script(_X, _T))))),
    "ones": (Sign("ones"), " is a column of ones"),
    "rowsum": ("rowsum is the vector of the rows' sums",),
    "colsum": ("colsum is the vector of the columns' sums",),
    "⊙": (row(_X, Sign("⊙"), Name("Y")), " multiplies entry by entry"),
    "⊘": (row(_X, Sign("⊘"), Name("Y")), " divides entry by entry"),
    "∘": (Script(_X, row(Sign("∘"), Number("2"))), " squares each entry, and likewise for other powers"),
    "unit": (subscripted(Name("e"), "i"), " is column ", Name("i"), " of ", Name("I"), ", counted from 0"),
    "slice": ("square brackets index as in Python",),
    "scatter": ("scatter(v, i, n) adds each v[k] to entry i[k] of n zeros",),
    "coo": ("coo(v, i, j, m, n) is the sparse matrix in which each v[k] is added at row i[k] and column j[k]",),
    "put": (row(_X, Fence(row(Name("i"), Sign("←"), Name("v")), "[")), " is ", _X, " with ", Name("v"),
            " in place of its entries at ", Name("i")),
    "einsum": (subscripted(Fence(Name("x"), "["), "i", "j"), " is the array that has ", Name("x"), " at those indices"),
    "delta": (subscripted(Name("δ"), "i", "j"), " is 1 if ", row(Name("i"), Sign("="), Name("j")), ", and 0 otherwise"),
    "condition": ("a condition in square brackets is 1 where it holds; elsewhere it is 0, and so is its product with "
                  "anything",),
    "where": (applied("where", Name("c"), Name("a"), Name("b")), " is ", Name("a"), " where ", Name("c"),
              " holds, and ", Name("b"), " elsewhere"),
    "step": ("step is 1 above zero, and 0 elsewhere",),
    "reciprocal": ("reciprocal is one over each entry, and 0 at 0",),
    "sample": (applied("pattern", _X, Name("S")), " keeps the entries of ", _X, " that ", Name("S"), " stores"),
    "frechet": (row(Word("D"), applied(Name("f"), _X), Fence(Name("E"), "[")), " is the derivative of ", Name("f"),
                " at ", _X, " along ", Name("E")),
    "∇": (row(Sign("∇"), Name("f")), " is the gradient of ", Name("f"), " in its first argument"),
    "pair": (Fence(joined(",", [_X, Name("Y")]), "⟨"), " is the sum of the products of matching entries"),
}  # fmt: skip
_CONSTANTS: dict[type[Node], Tree] = {
    al.Zeros: Number("0"),
    al.Eye: Name("I"),
    al.Pi: Name("π"),
    al.Infinity: Name("∞"),
}


class Layout:
    """Lays out nodes, and collects the notation that they use."""

    def __init__(self) -> None:
        self.bound: dict[Node, Tree] = {}
        self.labels: dict[str, Label] = {}  # of the names that have a step's number
        self._notes: dict[object, Sentence] = {}
        self._told: set[object] = set()
        self._masks: dict[tuple, Tree] = {}

    def tree(self, node: Node, least: int = SUM) -> Tree:
        """`node`, in brackets if it holds together less than `least`."""
        return _within(self._piece(node), least)

    def new_notes(self) -> list[Sentence]:
        """What the notation means that was used for the first time since the last call."""
        fresh = [note for key, note in self._notes.items() if key not in self._told]
        self._told.update(self._notes)
        return fresh

    def note(self, key: str) -> None:
        if key in _GLOSSARY:
            self._notes[key] = _GLOSSARY[key]

    def remark(self, key: object, note: Sentence) -> None:
        self._notes.setdefault(key, note)

    def name(self, text: str, role: str = "value") -> Tree:
        if (label := self.labels.get(text)) is None:
            return Name(text, role)
        return Script(Name(label.stem, role), lower=joined("comma", [size_tree(at) for at in label.subscripts]))

    def _piece(self, node: Node) -> Piece:
        args = node.args
        if isinstance(node, al.Ones) and node.is_scalar:
            return Number("1"), ATOM
        self.note(node.label if not isinstance(node, al.Scatter) else "")
        match node:
            case al.Symbol():
                return self.bound.get(node) or self.name(node.name, node.role), ATOM
            case al.Zeros() | al.Eye() | al.Pi() | al.Infinity():
                return _CONSTANTS[type(node)], ATOM
            case al.Ones():
                return Sign("ones"), ATOM
            case al.SizeValue():
                return size_tree(node.size), ATOM if node.size.atom else SUM
            case al.Select():
                self.note("unit" if node.is_column else "slice")
                if node.is_column:
                    return Script(Name("e"), lower=self._cut(node)), ATOM
                return row(Name("I"), Fence(joined(",", [Sign(":"), self._cut(node)]), "[")), ATOM
            case al.Add():
                return self._sum(node)
            case al.Mul():
                return self._term(Fraction(1), node)
            case al.Matmul():
                return self._chain(args)
            case al.Transpose() if isinstance(args[0], al.Inv):
                return _with_upper(self.tree(args[0].args[0], ATOM), row(Sign("minus"), _T)), POWER
            case al.Transpose():
                return _with_upper(self.tree(args[0], ATOM), _T), POWER
            case al.Inv():
                return _with_upper(self.tree(args[0], ATOM), row(Sign("minus"), Number("1"))), POWER
            case Slice():
                return row(self.tree(args[0], ATOM), Fence(joined(",", [self._cut(c) for c in node.cuts]), "[")), ATOM
            case al.Reshape() if args[0].is_column and node.rank == 2 and args[0].shape[0] in node.shape:
                return self._piece(args[0] if node.shape[0] == args[0].shape[0] else transposed(args[0]))
            case al.Tri():
                return self._triangle(node)
            case al.Apply() if node.function in al.CONDITIONS:
                self.note("condition")
                return Fence(self._statement(node), "["), ATOM
            case conditions.Not():
                self.note("condition")
                return Fence(self._statement(node), "["), ATOM
            case al.Apply():
                return self._entrywise(node)
            case al.Norm():
                return self._norm(args[0]), ATOM
            case Sum() if (
                node.axis is None and isinstance(args[0], al.Mul) and args[0].exponents == (2,) and args[0].rank < 3
            ):
                return self._norm(args[0].args[0], Number("2")), POWER
            case al.Kron():
                return joined("⊗", [self.tree(arg, POWER) for arg in args]), ENTRYWISE
            case al.Concat():
                cells = tuple(self.tree(arg) for arg in args)
                if node.rank < 3:
                    strips = [c.rows[0] if isinstance(c, Grid) and len(c.rows) == 1 else (c,) for c in cells]
                    is_regular = len(set(map(len, strips))) == 1
                    return Grid((cells,) if node.axis else tuple(strips if is_regular else zip(cells))), ATOM
                return applied(Script(Word("concat"), lower=Number(str(node.axis))), *cells), ATOM
            case Pending() if isinstance(args[0], al.Symbol):
                return self.name(args[0].name, "tangent"), ATOM
            case Pending():
                return row(Sign("d"), Fence(self.tree(args[0]))), ATOM
            case al.Gradient():
                self.note("∇")
                return row(Sign("∇"), applied(node.function, *map(self.tree, args))), ATOM
            case al.Einsum():
                return self._by_entries(node), POWER
            case EntryOf():
                return self._entry(node), ATOM
            case InnerProduct():
                return Fence(joined(",", [self.tree(arg) for arg in args]), "⟨"), ATOM
            case DerivativeOf() | al.AdjugateSlope():
                self.note("frechet")
                at = applied(node.function if isinstance(node, DerivativeOf) else "adj", self.tree(args[0]))
                return row(Word("D"), at, Fence(self.tree(args[1]), "[")), ATOM
            case al.IndexArithmetic():
                level = SUM if node.operator in "+-" else PRODUCT
                sign = {"*": "·", "%": "mod"}.get(node.operator, node.operator)
                return row(self.tree(args[0], level), Sign(sign), self.tree(args[1], level + 1)), level
            case al.Put():
                cut = al.selection_of(node.indices, node.axes[node.axis])
                indices = [self._cut(cut)] if isinstance(cut, al.Select) else map(self.tree, node.indices)
                place = joined(",", [*[Sign(":")] * node.axis, *indices])
                return row(self.tree(args[0], ATOM), Fence(row(place, Sign("←"), self.tree(args[1])), "[")), ATOM
        if (phrase := subscripts.phrase(node)) is not None:
            return self._phrase(phrase), SUM if isinstance(phrase, Size) and len(phrase.terms) > 1 else ATOM
        return self._function(node), ATOM

    def _phrase(self, phrase: subscripts.Phrase) -> Tree:
        match phrase:
            case subscripts.Listed(head, brackets, items):
                self.note("slice" if isinstance(head, Node) else head)
                lead = [self.tree(head, ATOM)] if isinstance(head, Node) else [Word(head)] * bool(head)
                return row(*lead, Fence(joined(",", [self._phrase(item) for item in items]), brackets[0]))
            case subscripts.Keyword(name, value):
                return row(Word(name), Sign("="), Number(str(value)))
            case str():
                return Sign(":") if phrase == ":" else Word(phrase)
        return self.tree(phrase) if isinstance(phrase, Node) else size_tree(phrase)

    def _statement(self, node: Node, is_inner: bool = False) -> Tree:
        """What a condition says, without the brackets that make it a number."""
        if isinstance(node, conditions.Not):
            return row(Sign("~"), self._statement(node.args[0], is_inner=True))
        if not al.is_applied(node, *al.CONDITIONS):
            return self.tree(node, ATOM if is_inner else SUM)
        left, operator, right = conditions.infix(node)
        sides = [self._statement(x, is_inner=True) if operator in "&|" else self.tree(x) for x in (left, right)]
        tree = joined({"==": "=", "!=": "≠"}.get(operator, operator), sides)
        return Fence(tree) if is_inner else tree

    def _entry(self, node: EntryOf) -> Tree:
        tree = self.tree(node.args[0])
        return subscripted(tree if isinstance(tree, Name | Fence | Grid) else Fence(tree), *node.at)

    def _by_entries(self, node: al.Einsum) -> Tree:
        inputs, output = node.subscripts.split("->")
        summed = [index for index in dict.fromkeys(inputs) if index not in output + ","]
        fixed: dict[str, str] = {}
        factors = []
        for at, operand in node.operands:
            is_shared = inputs.count(at[0]) > 1
            if isinstance(operand, al.Select) and len(at) == 1 and is_shared and at in summed:
                fixed[at] = plain.write(self._cut(operand))
                summed.remove(at)
            elif not (isinstance(operand, al.Ones) and len(at) == 1 and (is_shared or at in output)):
                factors.append((operand, at))
        trees = [self.tree(entry_of(x, tuple(fixed.get(i, i) for i in at)), PRODUCT) for x, at in factors]
        body = joined("times", [subscripted(Sign("∑"), *summed)] * bool(summed) + (trees or [Number("1")]))
        return subscripted(Fence(body, "[" if output else "("), *output)

    def _norm(self, x: Node, exponent: Tree | None = None) -> Tree:
        return Script(Fence(self.tree(x), "‖"), exponent, Word("F") if x.rank == 2 else None)

    def _function(self, node: Node) -> Tree:
        args = [self.tree(arg) for arg in node.args]
        match node:
            case Sum():
                name = {None: "sum", 0: "colsum", 1: "rowsum"}[node.axis]
            case al.Call():
                name = rule_name(node.rule)
            case al.LogAbsDet():
                return row(Word("log"), Sign("times"), Fence(applied("det", *args), "|"))
            case al.DetSign():
                return applied("sign", applied("det", *args))
            case al.Reshape():
                return applied("vec", *args) if node.rank == 1 else applied("reshape", *args, shape_tree(node.axes))
            case al.Softmax() | al.LogSumExp() | al.Extreme():
                name = node.rule_name
                if node.args[0].rank == 2:
                    self._notes[name] = (f"{name} acts on each row",)
            case _:
                name = node.notation.name or node.label
        self.note(name)
        if node.notation.note:
            self._notes[name] = (node.notation.note,)
        return applied(name, *args, *(row(Word(key), Sign("="), Number(str(n))) for key, n in node.keywords.items()))

    def _sum(self, node: al.Add) -> Piece:
        factor, terms = common_factor(ordered_terms(node))
        items: list[Tree] = []
        for c, term in terms:
            plain_number = al.is_ones(term) and (len(terms) > 1 or term.is_scalar)
            tree, level = (number_tree(abs(c)), PRODUCT) if plain_number else self._term(abs(c), term)
            sign = [Sign("-" if c < 0 else "+")] if items else [Sign("minus")] * (c < 0)
            items += [*sign, _within((tree, level), ENTRYWISE)]
        if factor != 1:
            sign = [Sign("minus")] * (factor < 0)
            scaled = row(*sign, number_tree(abs(factor)), Sign("times"), Fence(row(*items)))
            return scaled, SUM if sign else PRODUCT
        if len(items) > 1:
            return row(*items), SUM
        return items[0], ATOM if isinstance(items[0], Number) else max(min(level, PRODUCT), ENTRYWISE)

    def _term(self, c: Fraction, node: Node) -> Piece:
        """A positive multiple of a product: scalars first, then the arrays, then what divides them."""
        if not isinstance(node, al.Mul):
            return _juxtaposed([(number_tree(c), PRODUCT)] * (c != 1) + [self._piece(node)])
        factors = sorted(zip(node.args, node.exponents), key=lambda factor: _place(factor[0]))
        scalars = [self._power(x, e) for x, e in factors if x.is_scalar and e > 0]
        divisors = [self._power(x, -e) for x, e in factors if x.is_scalar and e < 0]
        lead = Fraction(c.numerator) if divisors and c.denominator < 100 else c
        if lead != c:
            divisors.insert(0, (Number(str(c.denominator)), ATOM))
        top = [(number_tree(lead), PRODUCT)] * (lead != 1) + scalars
        if not node.is_scalar:
            top.append(self._arrays([(x, e) for x, e in factors if not x.is_scalar]))
        if not divisors:
            return _juxtaposed(top)
        if node.is_scalar and len(plain.write(_juxtaposed(top)[0])) <= _LONGEST_NUMERATOR:
            return Ratio(_juxtaposed(top)[0], _juxtaposed(divisors)[0]), ENTRYWISE
        return row(_within(_juxtaposed(top), PRODUCT), Sign("/"), _within(_juxtaposed(divisors), POWER)), ENTRYWISE

    def _arrays(self, factors: list[tuple[Node, Fraction]]) -> Piece:
        above = [self._power(x, e) for x, e in factors if e > 0] or [(Number("1"), ATOM)]
        below = [self._power(x, -e) for x, e in factors if e < 0]
        piece = self._hadamard(above)
        if below:
            self.note("⊘")
            return row(_within(piece, POWER), Sign("⊘"), _within(self._hadamard(below), POWER)), ENTRYWISE
        return piece

    def _hadamard(self, pieces: list[Piece]) -> Piece:
        if len(pieces) == 1:
            return pieces[0]
        self.note("⊙")
        return joined("⊙", [_within(piece, POWER) for piece in pieces]), ENTRYWISE

    def _power(self, base: Node, exponent: Fraction) -> Piece:
        if exponent == 1:
            # A scalar such as `xᵀ y` must not run into the factors beside it.
            return (self.tree(base), ENTRYWISE) if base.is_scalar and isinstance(base, al.Matmul) else self._piece(base)
        if exponent == _HALF and base.rank < 2:
            return Root(self.tree(base)), POWER
        written = number_tree(exponent) if exponent.denominator == 1 else Number(_short(exponent))
        return self._raised(base, written)

    def _raised(self, base: Node, exponent: Tree) -> Piece:
        if base.rank >= 2:
            self.note("∘")
            exponent = row(Sign("∘"), exponent)
        return _with_upper(self.tree(base, ATOM), exponent), POWER

    def _chain(self, factors: Sequence[Node]) -> Piece:
        runs: list[tuple[Node, int]] = []
        for factor in (part for each in factors for part in al.factors_of(each)):
            repeats = (
                bool(runs)
                and runs[-1][0] is factor
                and isinstance(al.untransposed(factor), al.Symbol)
                and not moves(factor)
            )
            runs.append((factor, runs.pop()[1] + 1 if repeats else 1))
        trees = [self.tree(x, POWER) if k == 1 else Script(self.tree(x, ATOM), Number(str(k))) for x, k in runs]
        return joined("times", trees), PRODUCT

    def _triangle(self, node: al.Tri) -> Piece:
        mask, k, inside = node.weights, node.k, self.tree(node.args[0])
        if mask in ((1, 1, 0), (1, 0, 0), (0, 1, 1), (0, 0, 1)):
            k += (not mask[1]) * (-1 if mask[0] else 1)
            offset = [size_tree(Size.of(k))] * (k != 0)
            return applied("tril" if mask[0] else "triu", inside, *offset), ATOM
        if mask == (0, 1, 0) and k == 0 and node.is_square:
            return self._hadamard([(Name("I"), ATOM), self._piece(node.args[0])])
        if mask in _MASKS and k == 0:
            name, meaning = _MASKS[mask]
        else:
            name = self._masks.setdefault(node.attributes, Script(Name("Φ"), lower=Number(str(len(self._masks) + 1))))
            line = f"diagonal {k}" if k else "the diagonal"
            meaning = "scales the entries below, on and above {} by {}, {} and {}".format(line, *mask)
        self._notes[node.attributes] = (applied(name, _X), f" {meaning}")
        return applied(name, inside), ATOM

    def _entrywise(self, node: al.Apply) -> Piece:
        if node.function == "power":
            return self._raised(node.args[0], self.tree(node.args[1]))
        if node.function == "abs":
            return Fence(self.tree(node.args[0]), "|"), ATOM
        self.note(node.function)
        if node.function == "where":
            return applied("where", self._statement(node.args[0]), *map(self.tree, node.args[1:])), ATOM
        return applied(node.function, *[self.tree(arg) for arg in node.args]), ATOM

    def _cut(self, select: al.Select | None) -> Tree:
        if select is None:
            return Sign(":")
        return joined(":", [row() if bound is None else size_tree(bound) for bound in cut_bounds(select)])


def number_tree(value: Fraction) -> Tree:
    """A number that is not negative."""
    digits = decimal(value)
    if digits is None or 1 < value.denominator <= 4 and value < 1:
        return Ratio(Number(str(value.numerator)), Number(str(value.denominator)))
    mantissa, _, exponent = digits.partition("e")
    if not exponent:
        return Number(digits)
    scale = Script(Number("10"), size_tree(Size.of(int(exponent))))
    return scale if mantissa == "1" else row(Number(mantissa), Sign("·"), scale)


def _place(factor: Node) -> int:
    """Constants lead a product, then a cotangent; a differential ends it."""
    is_seed = isinstance(factor, al.Symbol) and factor.role == "cotangent" and factor.is_scalar
    return 0 if isinstance(factor, al.SizeValue | al.Pi) else 1 if is_seed else 2 + moves(factor)


def _short(value: Fraction) -> str:
    return str(value) if value.denominator <= 4 else decimal(value) or str(value)


def size_tree(size: Size) -> Tree:
    def atom_tree(atom: str | al.Atom) -> Tree:
        if isinstance(atom, str):
            return Name(atom)
        left, right = size_tree(atom.left), size_tree(atom.right)
        return applied("min", left, right) if atom.kind == "min" else applied("floor", Ratio(left, right))

    def power(atom: str | al.Atom, k: int) -> Tree:
        return atom_tree(atom) if k == 1 else Script(atom_tree(atom), Number(str(k)))

    items: list[Tree] = []
    for monomial, c in sorted(size.terms, key=lambda term: term[1] < 0):
        factors = [number_tree(abs(c))] * (abs(c) != 1 or not monomial) + [
            power(*run) for run in Counter(monomial).items()
        ]
        items += [Sign("-" if c < 0 else "+")] if items else [Sign("minus")] * (c < 0)
        items.append(joined("times", factors))
    return row(*items) if items else Number("0")


def shape_tree(sizes: Sequence[Size]) -> Tree:
    """As in `m × n`."""
    return joined("by", [Fence(size_tree(size)) if len(size.terms) > 1 else size_tree(size) for size in sizes])


def _with_upper(tree: Tree, upper: Tree) -> Tree:
    return (
        Script(tree.base, upper, tree.lower) if isinstance(tree, Script) and tree.upper is None else Script(tree, upper)
    )


def _within(piece: Piece, least: int) -> Tree:
    return piece[0] if piece[1] >= least else Fence(piece[0])


def _juxtaposed(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) < 2:
        return pieces[0] if pieces else (Number("1"), ATOM)
    return joined("times", [_within(piece, PRODUCT) for piece in pieces]), PRODUCT
