"""From statements to loops: cluster them, let each cluster share a loop, and do the same inside it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..algebra import Size
from .clustering import Alignment, clustered
from .entries import Expr, Load, Tensor, number, plain, variable
from .guesses import Guesses
from .recomputing import recomputed
from .statements import (
    Assign,
    Group,
    Invoke,
    Loop,
    Nest,
    Statement,
    Total,
    bound_to,
    changed,
    fresh_axes,
    leaves,
    reads,
    writes,
)


def _read(statements: Sequence[Statement]) -> Counter[Tensor]:
    return Counter(load.tensor for x in statements for load in reads(x))


class _Nesting:
    def __init__(self, statements: Sequence[Statement], guess: Guesses) -> None:
        self.guess = guess
        self.read = _read(statements)
        self.given = {y for x, _ in leaves(statements) if isinstance(x, Invoke) for y in x.inputs}  # to routines

    def nests(self, statements: Sequence[Statement], is_outermost: bool) -> list[Nest]:
        statements = list(_opened(statements))
        clusters = clustered(statements, self.guess, is_outermost)
        if is_outermost:
            clusters = recomputed(clusters, self.guess, set(self.read - _read(statements)))
        return [nest for cluster in clusters for nest in self._nested(cluster, is_outermost)]

    def _nested(self, cluster: Alignment, is_outermost: bool) -> list[Nest]:
        first, own = next(iter(cluster.items()))
        if own:
            name = variable()
            body = [bound_to(x, own, name) for x, own in cluster.items()]
            return self._loop(Loop(name, first.axes[own], [], []), Group({}, body), False)
        if isinstance(first, Group):
            assert first.counter
            name, length, reverse = first.counter
            return self._loop(Loop(name, length, [], [], True, reverse), first, is_outermost)
        if isinstance(first, Assign) and first.by == "scatter" and not first.onto:
            return [*self._cleared(first), replace(first, onto=True)]
        return [first]

    def _cleared(self, scatter: Assign) -> list[Nest]:
        assert scatter.target
        tensor, indices = scatter.target
        axes, at = fresh_axes([Size.of(1) if plain(i) else n for i, n in zip(indices, tensor.shape)])
        place = tuple(i if plain(i) else j for i, j in zip(indices, at))
        return self.nests([Assign(axes, Load(tensor, place), number(0))], False)

    def _loop(self, loop: Loop, group: Group, is_outermost: bool) -> list[Nest]:
        inside, after = list[Statement](), list[Statement]()
        for x in group.body:
            is_open = isinstance(x, Assign) and x.by and not (x.by == "scatter" and x.onto)
            if isinstance(x, Assign) and x.target and is_open and loop.name not in x.kept:
                x = _totalled(loop, x, after, self.given) if not group.counter or x.target.tensor in group.summed else x
            inside.append(x)
        loop.body = [*self.nests(inside, is_outermost), *self.nests(group.ending, False)]
        return [loop, *self.nests(after, False)]


def _opened(statements: Sequence[Statement]) -> Iterator[Statement]:
    for x in statements:
        if isinstance(x, Group) and not x.axes and not x.counter:
            yield from _opened(x.body)
        else:
            yield x


def _totalled(loop: Loop, x: Assign, after: list[Statement], given: set[Tensor]) -> Assign:
    """The statement as it adds to a total of the loop. What passes that on to its own target goes to `after`."""
    assert x.target
    tensor, indices = x.target
    is_inner = [plain(i) in x.axes or not plain(i) or i is Size.of(loop.name) for i in indices]
    shape = tuple(n for n, inner in zip(tensor.shape, is_inner) if inner)
    total = tensor
    # A scatter's total is wider than float32, which neither a routine nor the caller can take.
    if x.onto or not all(is_inner) or (x.by == "scatter" and (tensor in given or not tensor.is_temporary)):
        total = Tensor(f"{tensor.name.removesuffix('_part')}_sum", shape)
        axes, at = fresh_axes(shape)
        free = iter(at)
        place = tuple(next(free) if inner else i for i, inner in zip(indices, is_inner))
        after.append(Assign(axes, Load(tensor, place), Load(total, at), x.by * x.onto, x.onto))
    part = None if x.by == "scatter" else Tensor(f"{tensor.name.removesuffix('_part')}_part", shape)
    loop.totals.append(Total(x.by, total, part))
    own = tuple(i for i, inner in zip(indices, is_inner) if inner)
    return replace(x, target=Load(part or total, own), onto=True)


def _contracted(nests: list[Nest]) -> Loop:
    """Each temporary moves into the innermost loop that holds all its uses, and loses the axes of the loops around."""
    paths: dict[Tensor, tuple[Loop, ...]] = {}
    uses: dict[Tensor, list[Load]] = {}
    declared: set[Tensor | None] = set()

    def use(load: Load, path: tuple[Loop, ...]) -> None:
        known = paths.setdefault(load.tensor, path)
        paths[load.tensor] = tuple(a for a, b in zip(known, path) if a is b)
        uses.setdefault(load.tensor, []).append(load)

    def survey(body: list[Nest], path: tuple[Loop, ...]) -> None:
        for x in body:
            if isinstance(x, Loop):
                for total in x.totals:
                    declared.add(total.part)
                    use(Load(total.total, ()), path)
                survey(x.body, (*path, x))
            else:
                for load in *writes(x), *reads(x):
                    use(load, path)

    root = Loop("", Size.of(1), nests, [], in_order=True)
    survey(nests, (root,))
    kept: dict[Tensor, list[int]] = {}
    for tensor, path in paths.items():
        if tensor.is_temporary and tensor not in declared:
            path[-1].tensors.append(tensor)
            names = [
                {plain(load.at[axis]) if load.at else "" for load in uses[tensor]} for axis in range(len(tensor.shape))
            ]
            kept[tensor] = [axis for axis, own in enumerate(names) if not any(own == {x.name} for x in path[1:])]
            tensor.shape = tuple(tensor.shape[axis] for axis in kept[tensor])

    def change(x: Expr) -> Expr:
        return Load(x.tensor, tuple(x.at[a] for a in kept[x.tensor])) if isinstance(x, Load) and x.tensor in kept else x

    def rewrite(loop: Loop) -> Loop:
        loop.body = [
            rewrite(x) if isinstance(x, Loop) else changed(x, change) if isinstance(x, Assign) else x for x in loop.body
        ]
        for inner in list(loop.body):
            if isinstance(inner, Loop):
                _spare_copies(loop, inner)
        return loop

    return rewrite(root)


def _spare_copies(outer: Loop, loop: Loop) -> None:
    """A total goes straight to a variable that would only take it over."""
    copies = {x.value: x for x in outer.body if isinstance(x, Assign) and x.target and not (x.onto or x.target.at)}
    for at, total in enumerate(loop.totals):
        x = copies.get(Load(total.total, ()))
        is_own = x and x.target and x.target.tensor in outer.tensors and total.part and total.total in outer.tensors
        if x and x.target and is_own and sum(load.tensor is total.total for load in reads(outer)) == 1:
            outer.body.remove(x)
            outer.tensors.remove(total.total)
            loop.totals[at] = total._replace(total=x.target.tensor)


def nested(statements: Sequence[Statement], guess: Guesses) -> Loop:
    """The whole kernel, as a loop of one step."""
    return _contracted(_Nesting(statements, guess).nests(statements, True))
