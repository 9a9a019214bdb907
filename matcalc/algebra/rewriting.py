"""Named rewrites: their registry, the record of those that fire, and the switches that govern them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from .node import Node

Attempt = Callable[[Any], Node | None]


@dataclass(frozen=True)
class Rewrite:
    name: str
    reason: str
    apply: Attempt


@dataclass(frozen=True)
class Fired:
    name: str
    reason: str
    before: Node
    after: Node


REWRITES: dict[type[Node], list[Rewrite]] = {}

VERBATIM: ContextVar[bool] = ContextVar("verbatim", default=False)
ASSUMED: ContextVar[tuple[tuple[Node, Node], ...]] = ContextVar("assumed", default=())
_RECORD: ContextVar[list[Fired] | None] = ContextVar("record", default=None)


def rewrite(operations: type[Node] | Iterable[type[Node]], reason: str) -> Callable[[Attempt], Attempt]:
    """Registers a function that gives a node's better form, or None, for each of these operations."""

    def register(attempt: Attempt) -> Attempt:
        for operation in [operations] if isinstance(operations, type) else operations:
            REWRITES.setdefault(operation, []).append(Rewrite(attempt.__name__, reason, attempt))
        return attempt

    return register


def normalized(node: Node) -> Node:
    """The node, or what the first rewrite that applies makes of it."""
    if VERBATIM.get() or ("normal" in node.memo and not ASSUMED.get()):
        return node
    for rule in REWRITES.get(type(node), ()):
        result = rule.apply(node)
        if result is not None and result is not node:
            return rewrite_as(rule.name, rule.reason, node, result)
    node.memo["normal"] = True
    return node


def rewrite_as(name: str, reason: str, before: Node, after: Node) -> Node:
    """`after`, with the change put on record."""
    if after is not before and (record := _RECORD.get()) is not None:
        record.append(Fired(name, reason, before, after))
    return after


@contextmanager
def _setting(variable: ContextVar, value: Any) -> Iterator[Any]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def verbatim(on: bool = True) -> AbstractContextManager[bool]:
    """Inside, no named rewrite fires."""
    return _setting(VERBATIM, on)


def recording() -> AbstractContextManager[list[Fired]]:
    """Gives the list that the rewrites which fire inside are added to."""
    return _setting(_RECORD, [])


def assuming(facts: Iterable[tuple[Node, Node]]) -> AbstractContextManager[Any]:
    """Inside, each fact's product is replaced by its other side wherever it is part of a chain."""
    return _setting(ASSUMED, tuple(facts))
