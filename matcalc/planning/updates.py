"""What the solvers for a diagonal matrix plus one of low rank have in common."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..algebra import Node, Size
from .entrywise import combination
from .factors import Chain, Summand
from .solvers import Solver
from .steps import Value

if TYPE_CHECKING:
    from .planner import Planner


class Update(Solver):
    """A diagonal matrix plus products with k columns in all. The kernel forms the sum if that is cheaper or safer."""

    has_exact_inverse = False
    solve_rate: int  # the flops for each unit of rank and each entry of a right-hand side

    def __init__(self, p: "Planner", node: Node, diagonal: list[Summand], thin: Iterable[Chain]) -> None:
        super().__init__(p, node)
        self.diagonal = diagonal
        self.k = sum((chain[-1].columns for chain in thin), Size.of(0))

    def side_by_side(self, parts: Sequence[Value]) -> Value:
        parts = [self.g.as_column(part) if part.rank == 1 else part for part in parts]
        return parts[0] if len(parts) == 1 else self.g.kernel("_concat", tuple(parts), -1, 2, shape=(self.n, self.k))

    def record(self, *thin: Value) -> Value:
        d = self.g.spread(combination(self.p, self.diagonal, self.p.loose_diagonal), 1)
        return self.g.kernel(self.prefix, d, *thin, self.subject)

    def solving(self, k: Size) -> float:
        return min(super().solving(k), self.solve_rate / 2 * self.p.trial.product(self.n, self.k, k))

    def inverse_diagonal(self) -> Value | None:
        return self.g.kernel(f"{self.prefix}_inverse_diagonal", self.factor, shape=(self.n,))
