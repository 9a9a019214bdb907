"""The record that solving a rule's equations leaves behind, and the finished derivation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ..algebra import Check, Fired, Node, Param, Rule


@dataclass(frozen=True)
class Step:
    """An equality that holds wherever the rule's identities do."""

    stage: str  # "differential" or "solve"
    reason: str
    left: Node
    right: Node


@dataclass
class Trail:
    subject: str
    steps: list[Step] = field(default_factory=list)
    auxiliary: dict[Node, Node] = field(default_factory=dict)  # helper unknowns, and what they turn out to be
    guards: list[Check] = field(default_factory=list)
    bases: dict[Node, bool] = field(default_factory=dict)  # outputs that served as a frame; True if by their rows

    def note(self, reason: str, left: Node, right: Node, stage: str = "solve") -> None:
        if left is not right and not any((step.left, step.right) == (left, right) for step in self.steps):
            self.steps.append(Step(stage, reason, left, right))

    def fork(self) -> "Trail":
        """An empty trail for an attempt that may be a dead end."""
        return Trail(self.subject)

    def adopt(self, other: "Trail") -> None:
        for step in other.steps:
            self.note(step.reason, step.left, step.right, step.stage)
        self.auxiliary |= other.auxiliary
        self.guards += other.guards
        self.bases |= other.bases


@dataclass(frozen=True)
class Derivation:
    """A rule's forward derivative, in its own symbols, and how it was found."""

    tangents: tuple[Node, ...]  # one for each output
    steps: tuple[Step, ...]
    auxiliary: dict[Node, Node]
    guards: tuple[Check, ...]
    bases: dict[Node, bool]
    rewrites: tuple[Fired, ...]


Derive = Callable[[Rule, Iterable[Param]], Derivation]
