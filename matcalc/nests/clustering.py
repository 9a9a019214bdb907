"""Which statements share a loop. Two do if each step of the reader needs only what that step of the writer made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from .entries import Load, Tensor, plain
from .guesses import LONG, TINY, Guesses
from .statements import Assign, Statement, reads, writes

# For each statement of a cluster, its variable that the loop runs over.
Alignment = dict[Statement, str]


@dataclass(eq=False)
class Cluster:
    members: list[Statement]
    alignments: list[Alignment]  # none for a statement that has no axes left
    sources: set["Cluster"] = field(default_factory=set)


class _Clustering:
    def __init__(self, statements: Sequence[Statement], guess: Guesses, is_outermost: bool) -> None:
        self.statements, self.guess, self.is_outermost = statements, guess, is_outermost
        self.position = {x: at for at, x in enumerate(statements)}
        self.written = {x: {load.tensor: load for load in writes(x)} for x in statements}
        self.read: dict[Statement, dict[Tensor, list[Load]]] = {x: {} for x in statements}
        # A loop's carried values have two writers: their start, and the loop.
        self.writers: dict[Statement, dict[Tensor, Statement]] = {}
        latest: dict[Tensor, Statement] = {}
        for x in statements:
            for load in [*reads(x), *(y for y in writes(x) if y.tensor in latest)]:
                if load.tensor in latest or load.tensor not in self.written[x]:
                    self.read[x].setdefault(load.tensor, []).append(load)
            self.writers[x] = {tensor: latest[tensor] for tensor in self.read[x] if tensor in latest}
            latest |= dict.fromkeys(self.written[x], x)
        self.laid_out: set[Tensor] = set()  # the temporaries that follow an operand's order in memory
        self.cluster = {x: Cluster([x], [{x: name} for name in self._candidates(x)]) for x in statements}
        for x in statements:
            self.cluster[x].sources = {self.cluster[writer] for writer in self.writers[x].values()}

    def _accesses(self, x: Statement) -> list[Load]:
        return [*(load for found in self.read[x].values() for load in found), *self.written[x].values()]

    def _candidates(self, x: Statement) -> list[str]:
        lengths = {name: self.guess(n) for name, n in x.axes.items()}
        if self.is_outermost and len(lengths) > 1:
            # An array that is passed over once is taken row by row, as it lies in memory.
            for load in self._accesses(x):
                names = list(map(plain, load.at))
                is_laid_out = not load.tensor.is_temporary or load.tensor in self.laid_out
                if is_laid_out and set(names) >= set(lengths) and lengths.get(names[0], 0) > TINY:
                    self.laid_out.update(y.tensor for y in self.written[x].values() if y.at == load.at)
                    return names[:1]
            if (longest := max(lengths.values())) >= LONG:
                return [name for name in lengths if lengths[name] == longest]
        if not (isinstance(x, Assign) and x.by):
            return list(lengths)
        # A loop over a summed axis holds the sums of all the inner ones, which pays only if it is the longer, or long.
        held = self.guess(*(x.axes[name] for name in x.kept if name in lengths))
        return [name for name in lengths if name in x.kept or held == 1 or lengths[name] >= held + (held < LONG)]

    def _in_step(self, first: Sequence[Load], own: str, second: Sequence[Load], other: str) -> bool:
        axes = range(min(len(load.at) for load in (*first, *second)))
        return any(
            all(plain(x.at[axis]) == own for x in first) and all(plain(x.at[axis]) == other for x in second)
            for axis in axes
        )

    def _fits(self, upper: Alignment, lower: Alignment) -> bool:
        """Whether all that the lower statements read of the upper ones is made in the same step."""
        for reader, name in lower.items():
            for tensor, writer in self.writers[reader].items():
                found = self.read[reader][tensor]
                if writer in upper and not self._in_step([self.written[writer][tensor]], upper[writer], found, name):
                    return False
        return True

    def _leads_to(self, source: Cluster, cluster: Cluster) -> bool:
        """Whether it does so through some third cluster."""
        pending, seen = list(cluster.sources - {source}), set[Cluster]()
        while pending:
            if (other := pending.pop()) is source:
                return True
            pending += other.sources - seen
            seen |= other.sources
        return False

    def _join(self, first: Statement, second: Statement, tensor: Tensor) -> bool:
        a, b = self.cluster[first], self.cluster[second]
        if a is b:
            return False
        own = self.read[first].get(tensor) or [self.written[first][tensor]]
        alignments = [
            x | y
            for x in a.alignments
            for y in b.alignments
            if first.axes[x[first]] is second.axes[y[second]]
            and self._in_step(own, x[first], self.read[second][tensor], y[second])
            and self._fits(x, y)
            and self._fits(y, x)
        ]
        if not alignments or self._leads_to(a, b) or self._leads_to(b, a):
            return False
        a.members, a.alignments = sorted(a.members + b.members, key=self.position.__getitem__), alignments
        a.sources = (a.sources | b.sources) - {a, b}
        self.cluster.update(dict.fromkeys(b.members, a))
        for other in set(self.cluster.values()):
            if b in other.sources:
                other.sources = other.sources - {b} | {a}
        return True

    def _links(self) -> Iterator[list[tuple[Statement, Statement, Tensor]]]:
        """First each writer with its readers, then those that read the same array. The largest arrays lead."""
        readers: dict[Tensor, list[Statement]] = {}
        for x in self.statements:
            for tensor in self.read[x] if x.axes else ():
                readers.setdefault(tensor, []).append(x)
        flows = [(writer, x, y) for x in self.statements for y, writer in self.writers[x].items() if x.axes]
        shares = [(*pair, y) for y, found in readers.items() if self.guess(*y.shape) >= LONG for pair in _pairs(found)]
        for links in flows, shares + flows:
            yield sorted(links, key=lambda link: (-self.guess(*link[2].shape), self.position[link[1]]))

    def _merit(self, alignment: Alignment) -> tuple[int, int]:
        """Loops are best in the order of memory, and outside their sums."""
        in_order = sum(
            self.guess(*load.tensor.shape) * (1 if load.tensor.is_temporary else 4)
            for x, name in alignment.items()
            for load in self._accesses(x)
            if [i for i in map(plain, load.at) if i in x.axes][:1] == [name]
        )
        free = sum(isinstance(x, Assign) and name in x.kept for x, name in alignment.items())
        return (in_order, free) if self.is_outermost else (free, in_order)

    def clusters(self) -> list[Cluster]:
        for links in self._links():
            while sum(self._join(*link) for link in links):
                pass
        ordered: dict[Cluster, None] = {}

        def visit(cluster: Cluster) -> None:
            if cluster not in ordered:
                for source in sorted(cluster.sources, key=lambda x: self.position[x.members[0]]):
                    visit(source)
                cluster.alignments.sort(key=self._merit, reverse=True)
                ordered[cluster] = None

        for x in self.statements:
            visit(self.cluster[x])
        return list(ordered)


def _pairs(readers: list[Statement]) -> list[tuple[Statement, Statement]]:
    return [*pairwise(readers), *zip(readers, readers[2:])]


def clustered(statements: Sequence[Statement], guess: Guesses, is_outermost: bool) -> list[Alignment]:
    """In an order in which they can run. A statement with no axes left is alone, with no variable."""
    found = _Clustering(statements, guess, is_outermost).clusters()
    return [{x: cluster.alignments[0][x] if x.axes else "" for x in cluster.members} for cluster in found]
