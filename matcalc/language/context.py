"""What a call needs to know of the place where it stands."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..algebra import Atom, Bound, Node, Rule, Size
from .signatures import Signature
from .syntax.text import Span
from .syntax.tree import Block, Expr
from .values import Operand, Run, Value


class Home(Protocol):
    """The defs and rules of one file, or of the library."""

    blocks: Mapping[str, Block]
    library: "Home"
    builtin: bool
    matlab: bool
    bounds: dict[Rule, tuple[Bound, ...]]
    products: set[int]

    def is_public(self, name: str) -> bool: ...

    def signature(self, name: str) -> Signature: ...

    def declare(self, name: str, assumed: tuple[tuple[Atom, Size], ...] = ()) -> Rule: ...

    def inline(
        self, block: Block, run: Run, args: Sequence[Operand], sizes: dict[str, Size], path: tuple[Expr, ...]
    ) -> Value: ...


@dataclass
class Frame(ABC):
    """The names of one `def` at one call, of a rule, or of a formula."""

    namespace: Home
    run: Run
    sizes: dict[str, Size]
    values: dict[str, Value] = field(default_factory=dict)
    origins: dict[str, Span] = field(default_factory=dict)  # the caller's text for each argument
    path: tuple[Expr, ...] = ()  # the calls that led here
    differentials: dict[str, Node] | None = None  # in a rule's identity, what `d` takes
    lists: set[str] = field(default_factory=set)  # the names of lists that a loop has filled, held as stacks
    filling: dict[str, list[Any]] = field(default_factory=dict)  # in a loop's body, what this step has appended
    ended: dict[str, Span] = field(default_factory=dict)  # names that only a finished loop had

    @abstractmethod
    def operand(self, expr: Expr) -> Operand:
        """The value of `expr`, under the text that the user knows it by."""
