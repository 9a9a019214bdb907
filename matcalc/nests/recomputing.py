"""A large array that one loop makes and another reads is not stored, if it is cheap or has an entry for each pair."""

from collections import Counter
from collections.abc import Sequence
from functools import cache

from ..algebra import Size
from .clustering import Alignment
from .entries import Expr, Load, Tensor, effort, loads, plain, rewritten, substitution, variables
from .guesses import LONG, Guesses
from .statements import Assign, Statement, changed, may_give_up, reads, writes

# What storing an entry and reading it again is worth, in cycles.
_STORING = 14
_MOST_REPEATED = 40  # statements, for one array


class _Recomputing:
    def __init__(self, clusters: Sequence[Alignment], guess: Guesses) -> None:
        self.guess = guess
        self.home = {load.tensor: at for at, found in enumerate(clusters) for x in found for load in writes(x)}
        writers = Counter(load.tensor for cluster in clusters for x in cluster for load in writes(x))
        self.makers = {
            x.target.tensor: x
            for cluster in clusters
            for x in cluster
            if isinstance(x, Assign) and x.target and writers[x.target.tensor] == 1 and self._is_private(x, x.target)
        }
        self.price, self.cone = cache(self._price), cache(self._cone)

    def _is_private(self, x: Assign, target: Load) -> bool:
        is_own = all(plain(i) in x.axes or i is Size.of(0) for i in target.at)
        is_short = all(self.guess(n) < LONG for name, n in x.axes.items() if name not in x.kept)
        is_whole = is_own and x.by != "scatter" and not x.onto
        return target.tensor.is_temporary and is_whole and is_short and self.guess(*target.tensor.shape) >= LONG

    def _price(self, tensor: Tensor) -> float:
        """What it takes to compute an entry from the arrays that are stored anyway."""
        x = self.makers[tensor]
        if x.by or may_give_up(x):
            return _STORING + 1
        inner = [load.tensor for load in set(loads(x.value)) if variables(load) >= set(x.axes)]
        return effort(x.value) + sum(self.price(y) if y in self.makers else 1 for y in inner)

    def _long_axes(self, x: Assign) -> set[str]:
        return {name for name in x.kept if self.guess(x.axes[name]) >= LONG}

    def _cone(self, tensor: Tensor) -> frozenset[Assign]:
        """The statements with two long axes that lead to a tensor."""
        x = self.makers.get(tensor)
        if not x or len(self._long_axes(x)) < 2:
            return frozenset()
        return frozenset([x]).union(*(self.cone(load.tensor) for load in loads(x.value)))

    def _is_pairwise(self, tensor: Tensor) -> bool:
        cone = self.cone(tensor)
        is_outer = any(all(not variables(load) >= self._long_axes(x) for load in loads(x.value)) for x in cone)
        return is_outer and len(cone) <= _MOST_REPEATED

    def _inlined(self, load: Load) -> Expr:
        x = self.makers[load.tensor]
        values = {plain(own): index for own, index in zip(x.target.at if x.target else (), load.at) if plain(own)}
        return rewritten(x.value, substitution({k: v for k, v in values.items() if isinstance(v, Size)}))

    def cluster(self, at: int, alignment: Alignment) -> Alignment:
        found: Alignment = {}
        copies: dict[tuple[Tensor, int], Tensor] = {}

        def copy(tensor: Tensor, axis: int) -> Tensor:
            if (tensor, axis) not in copies:
                x, twin = self.makers[tensor], Tensor(tensor.name, tensor.shape, tensor.element)
                assert x.target
                copies[tensor, axis] = twin
                place(Assign(x.axes, Load(twin, x.target.at), x.value, x.by), plain(x.target.at[axis]), True)
            return copies[tensor, axis]

        def place(x: Statement, name: str, is_copy: bool = False) -> None:
            def is_foreign(load: Load) -> bool:
                return load.tensor in self.makers and self.home[load.tensor] != at

            def is_cheap(load: Load) -> bool:
                return variables(load) >= set(x.axes) and self.price(load.tensor) <= _STORING

            def inlined(part: Expr) -> Expr:
                if not (isinstance(part, Load) and is_foreign(part) and is_cheap(part)):
                    return part
                is_affine = all(isinstance(index, Size) for index in part.at)
                return rewritten(self._inlined(part), inlined) if is_affine else part

            def change(part: Expr) -> Expr:
                if isinstance(part, Load) and is_foreign(part) and name in (names := list(map(plain, part.at))):
                    tensor, axis = part.tensor, names.index(name)
                    is_wanted = is_cheap(part) or self._is_pairwise(tensor) or (is_copy and self.cone(tensor))
                    if is_wanted and tensor.shape[axis] is x.axes[name]:
                        return Load(copy(tensor, axis), part.at)
                return inlined(part)

            found[changed(x, change) if isinstance(x, Assign) and name else x] = name

        for x, name in alignment.items():
            place(x, name)
        return found


def recomputed(clusters: Sequence[Alignment], guess: Guesses, outside: set[Tensor]) -> list[Alignment]:
    """`outside` has the tensors that other statements read."""
    recomputing = _Recomputing(clusters, guess)
    found, needed = [], set(outside)
    for at, alignment in reversed(list(enumerate(clusters))):
        kept: Alignment = {}
        for x, name in reversed(recomputing.cluster(at, alignment).items()):
            tensor = x.target.tensor if isinstance(x, Assign) and x.target and not (x.onto or may_give_up(x)) else None
            if not tensor or tensor in needed or not tensor.is_temporary:
                kept[x] = name
                needed.update(load.tensor for load in reads(x))
        found += [dict(reversed(kept.items()))] * bool(kept)
    return found[::-1]
