"""Slices are taken before any product, which would otherwise multiply what they drop by zero, NaN or not."""

from collections.abc import Iterable, Sequence

from ... import algebra as al
from ...algebra import Node

_AT_HAND = al.Symbol | al.Add | al.Mul | al.Apply | al.Reshape | al.Broadcast | al.Concat | al.Einsum | al.Sliced
_AT_HAND |= al.Indexed | al.Cast | al.Cleared


def is_selection(x: Node) -> bool:
    return isinstance(al.untransposed(x), al.Select)


def is_at_hand(x: Node) -> bool:
    """Whether this is a dense array that a product would read as it stands, and that no factorization gave."""
    core = al.untransposed(x)
    if not isinstance(core, _AT_HAND) or core.has("diagonal"):
        return False
    if isinstance(core, al.Add) and core.rank == 2:
        chains = [al.factors_of(al.split(term)[2]) for _, term in al.terms_of(core)]
        if not all(len(chain) == 1 or any(map(al.is_ones, chain)) for chain in chains):
            return False
    return not (_has_call(core) or has_sparse(core))


def has_sparse(x: Node) -> bool:
    """Whether this may be held as a sparse matrix, which no mask should make dense."""
    if isinstance(x, al.Matmul) and not all(has_sparse(y) or y.has("diagonal") or is_selection(y) for y in x.args):
        return False
    if "may be sparse" not in x.memo:
        x.memo["may be sparse"] = x.rank == 2 and (x.has("sparse") or any(map(has_sparse, x.args)))
    return x.memo["may be sparse"]


def _has_call(root: Node) -> bool:
    for node in al.postorder([root], skip=lambda node: "has call" in node.memo):
        node.memo["has call"] = isinstance(node, al.Call) or any(arg.memo["has call"] for arg in node.args)
    return root.memo["has call"]


def cover(given: Iterable[Node]) -> bool:
    """Whether these selections from one axis leave nothing out. Two unrelated choices of the sizes decide."""
    selections = [x for x in given if isinstance(x, al.Select)]
    names = sorted({name for x in selections for size in (*x.shape, x.start) for name in size.names})

    def covered(sizes: dict[str, int]) -> bool:
        length, taken = selections[0].shape[0].evaluate(sizes), set[int]()
        for x in selections if length < 10_000 else ():
            start, count, step = x.start.evaluate(sizes), x.shape[1].evaluate(sizes), x.step
            taken.update(range(int(start), int(start + count * step), step))
        return length < 10_000 and taken >= set(range(int(length)))

    trials = ({name: 31 + 12 * i for i, name in enumerate(names)}, {name: 98 - 7 * i for i, name in enumerate(names)})
    return bool(selections) and all(map(covered, trials))


def taken_first(roots: Iterable[Node]) -> list[Node]:
    """The graph with each slice of an array marked as one factor, unless other slices read the rest of it."""
    roots = al.transform(roots, lambda _, node: _past_diagonals(node), taken_first)
    readers: dict[tuple[Node, bool], list[Node]] = {}
    for node in al.postorder(roots):
        for i in range(len(node.args)) if isinstance(node, al.Matmul) else ():
            for key, selection in _slices(node.args, i):
                readers.setdefault(key, []).append(selection)
    partial = {key for key, selections in readers.items() if is_at_hand(key[0]) and not cover(selections)}

    def change(original: Node, node: Node) -> Node:
        if (
            not isinstance(node, al.Matmul)
            or not isinstance(original, al.Matmul)
            or len(node.args) != len(original.args)
        ):
            return node
        factors = [[x] for x in node.args]
        for i in range(len(factors)):
            for key, _ in _slices(original.args, i):
                is_left = key[1] == (isinstance(original.args[i], al.Transpose))
                if key in partial and is_left:
                    factors[i - 1 : i + 1] = [], factors[i - 1] + factors[i]
                elif key in partial:
                    factors[i : i + 2] = factors[i] + factors[i + 1], []
        return al.matmul(*(al.sliced(al.matmul(*own)) if len(own) > 1 else own[0] for own in factors if own))

    return al.transform(roots, change) if partial else roots


def _slices(factors: Sequence[Node], i: int) -> Iterable[tuple[tuple[Node, bool], Node]]:
    """The selections that act on a factor, each with the array and whether they pick its columns."""
    x, is_flipped = al.untransposed(factors[i]), isinstance(factors[i], al.Transpose)
    if i and isinstance(factors[i - 1], al.Transpose) and is_selection(factors[i - 1]):
        yield (x, is_flipped), factors[i - 1].args[0]
    if i + 1 < len(factors) and isinstance(factors[i + 1], al.Select):
        yield (x, not is_flipped), factors[i + 1]


def _past_diagonals(node: Node) -> Node:
    """A slice of scaled rows is a scaling of the slice."""
    for i, (a, b) in enumerate(zip(node.args, node.args[1:])) if isinstance(node, al.Matmul) else ():
        if isinstance(a, al.Transpose) and is_selection(a) and isinstance(b, al.Diag):
            pair: tuple[Node, Node] = al.diag(al.matmul(a, b.args[0])), a
        elif isinstance(a, al.Diag) and isinstance(b, al.Select):
            pair = b, al.diag(al.matmul(al.transpose(b), a.args[0]))
        else:
            continue
        c, scalars, core = al.split(moved := al.matmul(*node.args[:i], *pair, *node.args[i + 2 :]))
        return _past_diagonals(moved) if core.is_scalar else al.scaled(c, scalars, _past_diagonals(core))
    return node
