"""What the stages hand to each other: the rules and functions of a source, and the programs derived from them."""

from dataclasses import dataclass, field
from typing import Any

from ..errors import Place
from .node import Element, Node
from .sizes import Size

# The structure that each of the language's types gives to a symbol.
KINDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("scalar", "vector", "matrix", "tensor"), ()),
    **{k: (k,) for k in ("positive", "symmetric", "spd", "lower", "upper", "diagonal", "orthonormal", "sparse")},
    **dict.fromkeys(("size", "index", "mask"), ()),
}

# What the entries of each type are, if they are not real numbers. Such an argument is always `const`.
DISCRETE = {"size": Element.INDEX, "index": Element.INDEX, "mask": Element.MASK}


@dataclass(frozen=True)
class Param:
    """An argument, or an output of a rule."""

    symbol: Node
    kind: str
    const: bool = False

    @property
    def name(self) -> str:
        return self.symbol.name

    @property
    def is_real(self) -> bool:
        return self.kind not in DISCRETE

    @property
    def sizes(self) -> tuple[Size, ...]:
        """Those that its value tells. A `size` argument is the size of its own name."""
        return (Size.of(self.name),) if self.kind == "size" else self.symbol.axes


@dataclass(frozen=True)
class Check:
    """A run-time condition on values. `docs/graph.md` lists the kinds."""

    kind: str
    args: tuple[Node, ...]
    subject: str
    margin: float = 0.0


@dataclass(frozen=True)
class Bound:
    """A run-time condition on sizes: `size` is not negative, else `ValueError(message)`."""

    size: Size
    message: str


@dataclass(eq=False, repr=False)
class Rule:
    """A primitive, declared by what is true of it. Its fields are filled late, since an identity may call it."""

    name: str
    params: tuple[Param, ...]
    outputs: tuple[Param, ...]
    identities: tuple[tuple[Node, Node], ...] = ()  # `d(X)` is `tangent_of(X)`
    grouped: tuple[tuple[Node, Node], ...] = ()  # the same with their author's sums
    via: str | None = None
    start: dict[Node, Node] = field(default_factory=dict)  # by output symbol
    doc: str = ""
    builtin: bool = False
    place: Place | None = None
    memo: dict[Any, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Assignment:
    """One name of a `def`, as its author wrote it: in terms of the arguments and of earlier names' symbols."""

    symbol: Node
    expression: Node
    value: Node  # the same, in terms of the arguments alone


@dataclass(frozen=True, eq=False)
class Function:
    """A `def`, or the call of a `rule` on its own arguments, with all calls of other `def`s written out."""

    name: str
    params: tuple[Param, ...]
    results: tuple[Node, ...]  # never rows
    is_tuple: bool = False
    doc: str = ""
    assignments: tuple[Assignment, ...] = ()  # symbols are distinct even where a name is assigned twice
    returned: tuple[Node, ...] = ()  # the results in terms of the assignments' symbols
    checks: tuple[Check, ...] = ()
    bounds: tuple[Bound, ...] = ()
    rule: Rule | None = None
    place: Place | None = None
    grouped: "Function | None" = None  # the same with its author's sums, which code must follow

    @property
    def is_scalar(self) -> bool:
        return not self.is_tuple and self.results[0].is_scalar


@dataclass(frozen=True, eq=False)
class Program:
    """One mode of a function, ready to plan or to print.

    | mode       | seeds                  | derivatives                                  |
    | `value`    |                        |                                              |
    | `grad`     |                        | one for each active argument                 |
    | `vjp`      | a cotangent per result | one for each active argument                 |
    | `jvp`      | a tangent per active   | one for each result                          |
    | `hvp`      | a tangent per active   | one for each active argument                 |
    | `hessian`  |                        | block (i, j) at `i * len(active) + j`        |
    | `jacobian` |                        | result i, argument j at the same place       |

    A Hessian or Jacobian with no closed form has `derivatives=None`: it is assembled at run time from products.
    Gradients are already projected. Seeds may be any array of the right shape: the graph projects them.
    """

    function: Function
    mode: str
    active: tuple[Param, ...]
    values: tuple[Node, ...]
    seeds: tuple[Node, ...] = ()
    derivatives: tuple[Node, ...] | None = ()
    checks: tuple[Check, ...] = ()  # for the values
    guards: tuple[Check, ...] = ()  # for the derivatives; they may read the seeds
    names: dict[Node, str] = field(default_factory=dict)  # the author's names for nodes
