"""The gradient of a def, as a value."""

from collections.abc import Callable, Iterable, Sequence

from ..node import Node, Sizes
from ..substitute import sizes_in, substitute


class Gradient(Node):
    """That of the scalar `body` in the first of `params`, where these are the operands. The calculus writes it out."""

    function: str
    kind: str  # the type of the first argument, onto whose tangents the gradient is projected
    params: tuple[Node, ...]
    body: Node

    reaches_code = False

    def _fingerprint(self) -> str:
        return f"{self.function} {self.body.key[2]}"

    def __repr__(self) -> str:
        return f"grad({self.function})({', '.join(map(repr, self.args))})"

    @property
    def inner(self) -> Sequence[Node]:
        return (self.body,)

    @property
    def own_sizes(self) -> frozenset[str]:
        return sizes_in(self.body) | sizes_in(self.params[0])

    def with_inner(self, change: Callable[[list[Node]], Iterable[Node]]) -> Node:
        return Gradient(self.args, self.shape, self.function, self.kind, self.params, *change([self.body]))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        body, *params = substitute([self.body, *self.params], {}, sizes)
        return Gradient(tuple(args), self.shape_with(sizes), self.function, self.kind, tuple(params), body)

    def structure(self) -> Iterable[str]:
        return self.params[0].props & {"symmetric", "lower", "upper", "diagonal", "sparse"}
