"""The planner's way to make nodes by name, until it uses the classes."""

from typing import Any

from .node import Node
from .ops import OPERATIONS

_BY_LABEL = {operation.label: operation for operation in OPERATIONS}


def raw(op: str, args: Any, attr: Any, shape: Any) -> Node:
    if op not in _BY_LABEL:
        _BY_LABEL[op] = type(op.title(), (Node,), {"__annotations__": {} if attr is None else {"serial": int}})
    return _BY_LABEL[op](args, shape, *[attr] * (attr is not None))


def rebuild(node: Node, args: Any) -> Node:
    return node.rebuilt(args)


def siblings(node: Any) -> tuple[Node, ...]:
    return node.siblings
