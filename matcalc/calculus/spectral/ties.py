"""Which ties in a spectrum a formula can bear, judged from how it uses the values and the vectors.

Where a gap closes, the generated code divides by nothing and writes zero. That is right only if no result depends
on the entry, so every other case gets a guard here.
"""

from collections.abc import Iterable, Sequence

from ... import algebra as al
from ...algebra import UNIT, Check, Node
from .curvature import SpectralSlope
from .search import regrouped, restated
from .segments import Segment, marks_of, missing_rows, subject_of
from .spectra import Entrywise, Spectra, call_of, entrywise_in

# A formula that uses all vectors may be smooth in a way not seen here. Its terms, as large as one over the smallest
# gap, then cancel. These are the relative gaps below which too few digits would be left, by order of derivative.
_MARGINS = {1: 1e-10, 2: 1e-6}


class Uses:
    """A walk from the results down to the spectra that move, which stops at each use that it understands."""

    def __init__(
        self,
        spectra: Spectra,
        roots: Sequence[Node],
        moving: Iterable[Node],
        cotangents: Sequence[Node] = (),
        order: int = 1,
    ) -> None:
        self._spectra, self._moving, self._margin, self._roots = spectra, frozenset(moving), _MARGINS[order], roots
        self._guards: list[Check] = []
        self._singled: list[tuple[al.Call, Node]] = []  # a call, and marks on the values that are told apart
        self._picked: dict[Node, list[tuple[Node, Node]]] = {}  # by spectrum: a basis, and marks on the used vectors
        inside = al.postorder(roots, skip=lambda node: not node.symbols & self._moving)
        calls = [node for node in inside if isinstance(node, al.Call) and spectra.find(node)]
        self._calls = {self._spectra.values(call): call for call in calls}
        self._pending, seen = [], set()
        for root, cotangent in zip(roots if calls else (), cotangents or [None] * len(roots)):  # type: ignore[list-item]
            turn = al.transpose if self._spectra.basis(al.transpose(root)) else lambda x: x
            if cotangent is not None and self._spectra.basis(turn(root)):
                # The caller's cotangent shows which vectors it goes on to use.
                used = al.transpose(al.apply("abs", turn(cotangent)))
                self._use_vectors(turn(root), marks_of(used))
            else:
                self._pending.append(root)
        while self._pending:
            node = self._pending.pop()
            if node not in seen and not al.is_constant(node, self._moving):
                seen.add(node)
                self._visit(node)

    @property
    def told_apart(self) -> list[Node]:
        """The calls whose values are used one by one."""
        return list(dict.fromkeys(call.siblings[self._spectra.of(call).values] for call, _ in self._singled))

    def forward_guards(self) -> list[Check]:
        guards = self._shared_guards()
        for call, marks in self._singled:
            guards += self._checks(call, "simple", marks, marks)
        return guards

    def reverse_guards(self, cotangents: Sequence[Node]) -> list[Check]:
        """Given the cotangent of each output in `told_apart`: ties are harmless where it treats them alike."""
        guards = self._shared_guards()
        for call, g in zip(self.told_apart, cotangents):
            g = g if g.is_column else al.diagpart(g)
            guards += self._checks(call_of(call), "equal_at_ties", g, g)
        return guards

    def _shared_guards(self) -> list[Check]:
        guards = list(self._guards)
        for w, uses in self._picked.items():
            both_sides = len({basis for basis, _ in uses}) > 1
            for basis, marks in uses:
                at_zero = marks if both_sides else al.mul(missing_rows(basis), marks)
                guards += self._checks(self._calls[w], "simple", marks, at_zero)
        return guards

    def _checks(self, call: al.Call, kind: str | None, marks: Node, at_zero: Node) -> list[Check]:
        w, subject = self._spectra.values(call), subject_of(call)
        checks = [Check(kind, (w, marks), subject)] if kind and not marks.is_zero else []
        signed = self._spectra.of(call).signed and not at_zero.is_zero
        return checks + ([Check("nonzero", (w, at_zero), subject)] if signed else [])

    def _use_vectors(self, basis: Node, marks: Node) -> None:
        call = call_of(basis)
        self._picked.setdefault(self._spectra.values(call), []).append((basis, marks))
        self._pending += call.args

    def _function(self, node: Node) -> tuple[al.Call, Entrywise] | None:
        for w, call in self._calls.items():
            if w.symbols <= node.symbols and (found := entrywise_in(node, w)) and found.t in found.f.symbols:
                return call, found
        return None

    def _use_alike(self, call: al.Call, function: Entrywise, slope: Node | None) -> None:
        """A use that treats all values of a window alike."""
        w, window = self._spectra.values(call), function.window
        at_zero = al.zeros(w.shape)
        if slope is not None:
            at_zero = al.matmul(window, al.substitute([slope], {function.t: al.matmul(al.transpose(window), w)})[0])
        self._guards += self._checks(
            call, None if isinstance(window, al.Eye) else "equal_at_ties", marks_of(window), at_zero
        )
        self._pending += [*function.scalars, *call.args]

    def _visit(self, node: Node) -> None:
        if isinstance(node, al.Kink):
            self._pending += node.args[0].args
        elif (other := restated(self._spectra, node)) is not None:
            self._pending.append(other)
        elif isinstance(node, SpectralSlope):
            _, f, _, _, t = node.args[1].args
            self._pending += [*node.args[2:], *Entrywise(node.args[0], f, t).scalars]
        elif (reduced := _reduced(node)) is not None and (found := self._function(reduced)):
            self._use_alike(*found, self._spectra.slope(found[1].f, found[1].t))
        elif found := self._function(node):
            self._singled.append((found[0], marks_of(found[1].window)))
            self._pending += [*found[1].scalars, *found[0].args]
        elif isinstance(node, al.Matmul | al.Trace):
            self._visit_chain(regrouped(self._spectra, node) or node.args)
        elif isinstance(node, al.Call) and self._spectra.find(node) and node.output in self._spectra.of(node).by_rows:
            basis = node if self._spectra.basis(node) else al.transpose(node)
            everything = al.ones((basis.shape[1], UNIT))
            self._use_vectors(basis, everything)
            if node not in self._roots:
                self._guards.append(
                    Check("simple", (self._spectra.values(node), everything), subject_of(node), self._margin)
                )
        else:
            if isinstance(node, al.Call) and self._spectra.find(node) and node.output == self._spectra.of(node).values:
                self._singled.append((node, al.ones(self._spectra.values(node).shape)))
            if isinstance(node, al.Gap | al.Divided) and (found := self._function(node.args[isinstance(node, al.Gap)])):
                spectrum = (self._spectra.values(found[0]), marks_of(found[1].window))
                self._guards.append(Check("simple", spectrum, subject_of(found[0]), self._margin))
            self._pending += node.args

    def _visit_chain(self, pieces: Sequence[Node | Segment]) -> None:
        for at, piece in enumerate(pieces):
            if isinstance(piece, Segment):
                self._use_alike(piece.call, piece.function, None)
                continue
            # A slice picks from what stands on its left, and its transpose from what stands on its right.
            options = [(piece, pieces[at + 1])] if at + 1 < len(pieces) else []
            if at and isinstance(before := pieces[at - 1], Node):
                options.append((al.transpose(piece), al.transpose(before)))
            if not any(isinstance(window, Node) and self._visit_slice(x, window) for x, window in options):
                self._pending.append(piece)

    def _visit_slice(self, x: Node, window: Node) -> bool:
        if not isinstance(window, al.Select) or not x.symbols & self._moving:
            return False
        if self._spectra.basis(x):
            self._use_vectors(x, marks_of(window))
        elif x.is_row and (found := self._function(al.transpose(x))):
            self._singled.append((found[0], marks_of(al.matmul(found[1].window, window))))
            self._pending += [*found[1].scalars, *found[0].args]
        else:
            return False
        return True


def _reduced(node: Node) -> Node | None:
    """A column, if the scalar `node` is a smooth function of its entries that ignores their order."""
    if isinstance(node, al.Norm):
        return al.power(node.args[0], 2)
    if isinstance(node, al.LogSumExp) and node.is_scalar:
        return node.args[0]
    if isinstance(node, al.Det | al.LogDet | al.LogAbsDet) and isinstance(node.args[0], al.Diag):
        return node.args[0].args[0]
    if not isinstance(node, al.Matmul) or not node.is_scalar:
        return None
    for cut in range(1, len(node.args)):
        left, right = al.transpose(al.matmul(*node.args[:cut])), al.matmul(*node.args[cut:])
        if all(
            not isinstance(x, al.Matmul) or (len(x.args) == 2 and isinstance(al.transpose(x.args[0]), al.Select))
            for x in (left, right)
        ):
            return al.mul(left, right)
    return None
