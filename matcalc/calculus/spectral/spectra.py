"""Recognising, from a rule's derivative, that its outputs are a spectrum and the bases that belong to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ... import algebra as al
from ...algebra import Node
from ..trail import Derive


@dataclass(frozen=True)
class Basis:
    """With its vectors as the columns of F: dF = F (Ω₋ + plus · Ω₊) + rest + outside · diag(1 / w)."""

    plus: Fraction
    rest: Node
    outside: Node


@dataclass(frozen=True)
class Spectrum:
    """Ω₋ is N_ij / (w_j - w_i) for the symmetric N = `minus`, whose diagonal is dw. Ω₊ is `plus`_ij / (w_j + w_i)."""

    values: int  # the output w
    by_rows: dict[int, bool]  # the outputs that hold vectors
    signed: bool  # a value also ties with the negatives of all, as a singular value does
    minus: Node | None = None  # None if the derivative does not have the form above
    plus: Node | None = None
    bases: dict[int, Basis] | None = None


class Spectra:
    """What is known of the calls that give spectra. It is read from their rules' derivatives, once for each rule."""

    def __init__(self, derive: Derive, slope: Callable[[Node, Node], Node]) -> None:
        self._derive, self.slope = derive, slope

    def find(self, node: Node) -> Spectrum | None:
        if not isinstance(node, al.Call):
            return None
        rule = node.rule
        if "spectrum" not in rule.memo:
            rule.memo["spectrum"] = None
            symbols = [output.symbol for output in rule.outputs]
            if len(symbols) > 1 and any(x.is_column or x.has("diagonal") for x in symbols):
                is_given = any(x.is_differential for xs in rule.identities for x in xs)
                with al.verbatim(False), al.assuming(()):
                    derivation = self._derive(rule, () if is_given else rule.params)
                    rule.memo["spectrum"] = _read(symbols, derivation.tangents, derivation.bases)
        return rule.memo["spectrum"]

    def of(self, call: al.Call) -> Spectrum:
        spectrum = self.find(call)
        assert spectrum is not None
        return spectrum

    def values(self, call: al.Call) -> Node:
        """The spectrum of a call, as a column."""
        return _diagonal(call.siblings[self.of(call).values])

    def basis(self, factor: Node) -> al.Call | None:
        """The output that `factor` is, if it is a basis of a spectrum with the vectors in its columns."""
        call = al.untransposed(factor)
        if isinstance(call, al.Call) and (spectrum := self.find(call)):
            return call if spectrum.by_rows.get(call.output) == (call is not factor) else None
        return None


def call_of(basis: Node) -> al.Call:
    call = al.untransposed(basis)
    assert isinstance(call, al.Call)
    return call


def _read(outputs: list[Node], tangents: tuple[Node, ...], bases: dict[Node, bool]) -> Spectrum | None:
    gaps = [node for node in al.postorder(tangents) if isinstance(node, al.Gap) and node.args[1].symbols & set(outputs)]
    if not gaps or not bases:
        return None
    values = next(i for i, x in enumerate(outputs) if x in gaps[0].args[1].symbols)
    by_rows = {outputs.index(x): rows for x, rows in bases.items()}
    minus, plus = ([gap for gap in gaps if gap.sign == sign] for sign in (-1, 1))
    plain = Spectrum(values, by_rows, bool(plus))
    w = gaps[0].args[1]
    if len(minus) != 1 or len(plus) > 1 or not all(gap.has("skew") and gap.args[1] is w for gap in gaps):
        return plain
    found, weights = {}, set()
    for index, rows in by_rows.items():
        basis, tangent = (al.transpose(x) if rows else x for x in (outputs[index], tangents[index]))
        first, second = (_weight(tangent, basis, gap[0], gaps) if gap else Fraction(0) for gap in (minus, plus))
        if not first or second is None:
            return plain
        (regular,) = al.substitute([tangent], {gap: al.zeros(gap.shape) for gap in gaps})
        rest, both = (
            al.substitute([regular], {al.apply("reciprocal", w): fill(w.shape)})[0] for fill in (al.zeros, al.ones)
        )
        found[index] = Basis(second, rest, al.sub(both, rest))
        weights.add(first)
    numerator = al.scale(weights.pop(), minus[0].args[0])
    moved = tangents[values] if isinstance(w, al.Symbol) else al.diagpart(tangents[values])
    if weights or w not in (outputs[values], _diagonal(outputs[values])) or al.diagpart(numerator) is not moved:
        return plain
    return Spectrum(values, by_rows, bool(plus), numerator, plus[0].args[0] if plus else None, found)


def _diagonal(values: Node) -> Node:
    return values if values.is_column else al.diagpart(values)


def _weight(tangent: Node, basis: Node, gap: Node, gaps: Sequence[Node]) -> Fraction | None:
    """The number `c`, if `gap` enters the tangent as c · basis @ gap."""
    marker = al.symbol("marker", gap.shape, ["skew"])
    zero = {x: al.zeros(x.shape) for x in (*gaps, *(x for x in tangent.symbols if x.role == "tangent"))}
    (part,) = al.substitute([tangent], zero | {gap: marker})
    c, scalars, core = al.split(part)
    return Fraction(0) if part.is_zero else c if not scalars and core is al.matmul(basis, marker) else None


@dataclass(frozen=True)
class Entrywise:
    """A column that is `f` of the values `windowᵀ w`, where `f` is written in the symbol `t`."""

    window: Node
    f: Node
    t: Node

    @property
    def scalars(self) -> list[Node]:
        inside = al.postorder([self.f], skip=lambda node: node.is_scalar)
        return list(dict.fromkeys(arg for node in inside for arg in node.args if arg.is_scalar))


def entrywise_in(node: Node, w: Node) -> Entrywise | None:
    """`node` as an entry-wise function of the values `w`, or of one slice of them."""
    t = al.symbol("t", node.shape, role="bound")
    windows, done = set(), dict[tuple[Node, Node], Node | None]()

    def read(x: Node, window: Node) -> Node | None:
        if (x, window) not in done:
            done[x, window] = find(x, window)
        return done[x, window]

    def find(x: Node, window: Node) -> Node | None:
        if x.is_scalar:
            return x
        if x is w:
            windows.add(window)
            return t
        if isinstance(x, al.Ones):
            return al.ones(t.shape)
        if isinstance(x, al.Matmul) and len(x.args) == 2 and isinstance(al.transpose(x.args[0]), al.Select):
            return read(x.args[1], al.matmul(al.transpose(x.args[0]), window))
        if not isinstance(x, al.Add | al.Mul | al.Apply | al.Promise | al.LogWeights | al.Softmax):
            return None
        args = [found for arg in x.args if (found := read(arg, window)) is not None]
        if len(args) < len(x.args):
            return None
        if isinstance(x, al.Softmax):
            return al.apply("exp", al.sub(args[0], al.logsumexp(x.args[0])))
        return args[0] if isinstance(x, al.Promise | al.LogWeights) else x.rebuilt(args)

    identity = al.eye(node.shape[0])
    f = read(node, identity) if node.is_column else None
    return None if f is None or len(windows) > 1 else Entrywise(windows.pop() if windows else identity, f, t)
