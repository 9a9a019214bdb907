"""Finding the segments of a formula, however it is spelled."""

from collections.abc import Callable, Sequence

from ... import algebra as al
from ...algebra import UNIT, Node
from .segments import Eigenvector, Segment
from .spectra import Entrywise, Spectra, entrywise_in

Piece = Node | Segment | Eigenvector


def _has_basis(spectra: Spectra, x: Node) -> bool:
    return any(spectra.basis(factor) or spectra.basis(al.transpose(factor)) for factor in al.factors_of(x))


def restated(spectra: Spectra, node: Node) -> Node | None:
    """An equal formula in which segments show, if they are hidden in this one."""
    if not isinstance(node, al.Matmul):
        return None
    return _spread(spectra, node) or (_as_diagonal(spectra, node) if node.shape[1].unit else None)


def _spread(spectra: Spectra, node: Node) -> Node | None:
    """F (X + Y) Fᵀ as two products, where X and Y may each be a function of its own slice of the spectrum."""
    for at, middle in enumerate(node.args[1:-1], 1):
        call = spectra.basis(node.args[at - 1])
        if call and spectra.basis(al.transpose(node.args[at + 1])) and _middle([middle], spectra.values(call)) is None:
            terms = al.terms_of(middle)
            if isinstance(middle, al.Diag):
                terms = [(c, al.diag(term)) for c, term in al.terms_of(middle.args[0])]
            if len(terms) > 1:
                return al.combine((c, al.matmul(*node.args[:at], x, *node.args[at + 1 :])) for c, x in terms)
    return None


def _as_diagonal(spectra: Spectra, node: Node) -> Node | None:
    """A chain that sums entry-wise products of bases, as the diagonal or the trace of a chain."""
    for at, factor in enumerate(node.args):
        inner, before = al.untransposed(factor), al.chain(node.args[:at], node.shape[0])
        if isinstance(inner, al.DiagPart) and node.is_scalar and _has_basis(spectra, inner.args[0]):
            weights = al.transpose(before) if at else al.matmul(*node.args[1:])
            return al.trace(al.matmul(al.diag(weights), inner.args[0]))
        if (
            isinstance(inner, al.Mul)
            and inner.rank == 2
            and inner.exponents in ((2,), (1, 1))
            and all(_has_basis(spectra, x) for x in inner.args)
        ):
            x, y = (side if factor is inner else al.transpose(side) for side in (inner.args[0], inner.args[-1]))
            product = al.matmul(x, al.diag(al.matmul(*node.args[at + 1 :])), al.transpose(y))
            if node.is_scalar:
                return al.trace(al.matmul(al.diag(before), product))
            return al.matmul(before, al.diagpart(product))
    return None


def regrouped(spectra: Spectra, node: Node) -> list[Node | Segment] | None:
    """The factors of a chain, or of the chain in a trace, with segments made one piece. None if it has none."""
    if not isinstance(node, al.Matmul | al.Trace):
        return None
    if "pieces" not in node.memo:
        factors = list(al.factors_of(node.args[0]) if isinstance(node, al.Trace) else node.args)
        options = (
            [_opened(spectra, factors)]
            if isinstance(node, al.Matmul)
            else [factors[i:] + factors[:i] for i in range(len(factors))]
        )
        best = min((_grouped(spectra, option) for option in options), key=len)
        node.memo["pieces"] = best if any(isinstance(piece, Segment) for piece in best) else None
    return node.memo["pieces"]


def with_eigenvectors(spectra: Spectra, pieces: Sequence[Piece], accepts: Callable[[Node], bool]) -> list[Piece]:
    """A chain's pieces, with each single vector of an accepted basis made one."""
    found: list[Piece] = []
    for piece in pieces:
        before = found[-1] if found else None
        found.append(piece)
        if isinstance(before, Node) and isinstance(piece, Node):
            for vectors, picked, as_row in (before, piece, False), (al.transpose(piece), al.transpose(before), True):
                if isinstance(picked, al.Select) and picked.is_column and spectra.basis(vectors) and accepts(vectors):
                    found[-2:] = [Eigenvector(vectors, picked, as_row)]
    return found


def _coordinates(spectra: Spectra, x: Node) -> Node | None:
    """The call, if `x` is a vector's coordinates in one of its bases."""
    if not isinstance(x, al.Matmul):
        return None
    head = next(
        y for y in x.args if y is x.args[-1] or not (isinstance(y, al.Diag) or isinstance(al.transpose(y), al.Select))
    )
    return spectra.basis(al.transpose(head))


def _opened(spectra: Spectra, factors: list[Node]) -> list[Node]:
    """The same chain, with entry-wise products such as g ∘ (Vᵀ x) at its ends written as diag(g) Vᵀ x."""

    def parts(x: Node) -> tuple[list[Node], Node]:
        pairs = [(z, p * q) for y, p in al.powers_of(x) for z, q in (al.powers_of(y) if p in (1, 2) else [(y, 1)])]
        vectors = [y for y, p in pairs if p in (1, 2) and _coordinates(spectra, y) for _ in range(int(p))]
        return vectors, al.product([(al.ones(x.shape), 1), *(pair for pair in pairs if pair[0] not in vectors)])

    if len(factors) == 2 and factors[0].is_row and factors[1].is_column:
        vectors, weights = parts(al.mul(al.transpose(factors[0]), factors[1]))
        if len(vectors) == 2:
            return [*al.transpose(vectors[0]).args, al.diag(weights), *vectors[1].args]
    opened = []
    for factor in factors:
        vectors, weights = (
            parts(al.column(factor)) if factor.rank == 1 and isinstance(al.column(factor), al.Mul) else ([], factor)
        )
        if len(vectors) != 1:
            opened.append(factor)
        elif factor.is_column:
            opened += [al.diag(weights), *vectors[0].args]
        else:
            opened += [*al.transpose(vectors[0]).args, al.diag(weights)]
    return opened


def _grouped(spectra: Spectra, factors: Sequence[Node]) -> list[Node | Segment]:
    pieces: list[Node | Segment] = []
    at = 0
    while at < len(factors):
        segment, length = _segment_at(spectra, factors[at:])
        pieces.append(segment or factors[at])
        at += length
    return pieces


def _segment_at(spectra: Spectra, factors: Sequence[Node]) -> tuple[Segment | None, int]:
    call = spectra.basis(factors[0])
    if call is None or spectra.of(call).bases is None:
        return None, 1
    for stop, last in enumerate(factors[1:6], 1):
        other = spectra.basis(al.transpose(last))
        if other is not None and other in call.siblings:
            function = _middle(list(factors[1:stop]), w := spectra.values(call))
            if function is None:
                break
            return Segment(factors[0], al.transpose(last), function, al.matmul(*factors[: stop + 1]), w), stop + 1
    return None, 1


def _middle(factors: list[Node], w: Node) -> Entrywise | None:
    """The function, if the factors are E diag(f(Eᵀ w)) Eᵀ for a slice E, or the same with no slice."""
    window = al.eye(w.shape[0])
    if len(factors) > 1 and isinstance(factors[0], al.Select) and al.mirrors(factors[0], factors[-1]):
        window, factors = factors[0], factors[1:-1]
    if window.is_column or not all(x.has("diagonal") for x in factors):
        return None
    found = entrywise_in(al.mul(al.ones((window.shape[1], UNIT)), *map(al.diagpart, factors)), w)
    if found is None or (found.t in found.f.symbols and found.window is not window):
        return None
    return Entrywise(window, found.f, found.t)
