"""Splitting a loop's body into stages, so that only its recurrence runs one step at a time.

What does not depend on the carried values is computed before the steps, and what they do not depend on, after.
Both are stacks: the steps are a batch axis. A loop that reads another's history also takes its costly values from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import prod

from .. import algebra as al
from ..algebra import Check, Loop, Node, Output, Size
from .factors import is_diagonal, is_sparse
from .naming import name_of, suggest
from .survey import is_distributable


@dataclass
class Demand:
    """What is wanted of one loop."""

    outputs: dict[Output, None] = field(default_factory=dict)
    saved: dict[Node, None] = field(default_factory=dict)  # nodes of its body, whose stacks only other loops read


@lru_cache(maxsize=8)  # every variant of a plan has the same stages
def staged(roots: tuple[Node, ...]) -> dict[Node, "Stages"]:
    nodes = list(al.postorder(roots))
    loops = [node for node in nodes if isinstance(node, Loop)]
    demands = {loop: Demand() for loop in loops}
    for reader in [None, *nodes] if loops else ():
        for at, node in enumerate(roots if reader is None else reader.args):
            if isinstance(node, Output) and not (isinstance(reader, Loop) and _history(reader, at)):
                demands[_loop_of(node)].outputs[node] = None
    found: dict[Node, Stages] = {}
    for loop in reversed(loops):
        found[loop] = Stages(loop, demands[loop])
        for source, node in filter(None, map(found[loop].taken.get, found[loop].sliced)):
            demands[source].saved[node] = None
    return found


def _loop_of(output: Output) -> Loop:
    assert isinstance(output.loop, Loop)
    return output.loop


def _history(loop: Loop, at: int) -> tuple[Loop, Node] | None:
    """Another loop and its carried value, if this operand is that value's stack and is read step by step."""
    operand, region = loop.args[at], loop.region
    is_history = isinstance(operand, Output) and operand.is_history and region.symbols[at] in region.sliced
    return (_loop_of(operand), operand.value) if is_history and isinstance(operand, Output) else None


class Stages:
    """`before`: the `items`, from the sliced values. `step`: the `following` values and the `kept` ones, from the
    carried values too. `after`: the `gathered` outputs, from all but the carried ones.
    """

    def __init__(self, loop: Loop, demand: Demand) -> None:
        self.loop, self.region = loop, loop.region
        region = self.region
        self.gathered = sorted(
            (x for x in demand.outputs if x.gathering is not al.LAST), key=lambda x: x.gathering is al.EACH
        )
        self.saved = list(demand.saved)
        wanted = [*(x.value for x in demand.outputs), *self.saved, *(x for check in region.checks for x in check.args)]
        live = region.feeding(wanted)
        self.carried = [x for x in region.carried if x in live]
        following = [step for x, step in zip(region.carried, region.following) if x in live]
        self.names, self._made = dict(region.names), 0
        self.taken = {x: found for at, x in enumerate(region.symbols) if (found := _history(loop, at))}
        groups = [following, self.saved, [x.value for x in self.gathered], *(check.args for check in region.checks)]
        following_, saved, results, *args = al.mapped_groups(self._with_saved_values, groups)
        computed = set(al.postorder([*following_, *saved, *results]))
        checks = [replace(check, args=own) for check, own in zip(region.checks, args)]
        checks = [check for check in checks if check.kind != "defined" or check.args[0] not in computed]
        roots = [*following_, *saved, *results, *(x for own in args for x in own)]
        used = frozenset[Node]().union(*(root.symbols for root in roots))
        self.sliced = [x for x in dict.fromkeys([*region.sliced, *self.taken]) if x in used]
        self.shared = [x for x in region.shared if x in used]
        self._moving = frozenset(self.carried)
        self._varying = self._moving | set(self.sliced)
        nodes = [x for x in al.postorder(roots) if x.symbols & self._varying]
        self.is_serial = region.is_ragged or any(map(is_sparse, nodes))
        self.width = _width(nodes, [y for x, y in zip(self.gathered, results) if x.gathering is al.TOTAL], region)
        self._split(following_, saved, results, checks)

    def _symbol(self, node: Node) -> Node:
        """Stands for a node's value in another stage."""
        self._made += 1
        symbol = al.symbol(f"#{self._made}", node.shape, node.props, element=node.element)
        self.names[symbol] = name_of(node, self.names) or suggest(node, self.names)
        return symbol

    def _with_saved_values(self, roots: list[Node]) -> list[Node]:
        """The roots, reading what another loop's steps computed where that is cheaper than to compute it again."""
        operands, found = self.loop.operands, {}
        for source in dict.fromkeys(source for source, _ in self.taken.values()):
            alike = {x for x, operand in source.operands.items() if operands.get(x) is operand} - {
                *source.region.carried
            }
            alike |= {x for x in source.region.carried if self.taken.get(x) == (source, x)}
            varying = alike.difference(source.region.shared)
            offered = {x for x in al.postorder(source.region.following) if x.symbols <= alike and x.symbols & varying}
            counters = {counter.name for counter in source.region.counters}
            chosen = {x for x in offered if _can_stack(x) and _is_costly(x, varying) and not al.sizes_in(x) & counters}
            for node in _outermost(roots, chosen - _differentiated(roots)):
                found[node] = self._symbol(node)
                self.taken[found[node]] = source, node
        return self._replaced(roots, found)

    def _replaced(self, roots: Iterable[Node], replacements: dict[Node, Node]) -> list[Node]:
        named = [node for node in self.names if node.args and node not in replacements]
        new, renamed = al.mapped_groups(lambda nodes: al.substitute(nodes, replacements), [list(roots), named])
        self.names = {new: self.names[old] for old, new in zip(named, renamed)} | self.names
        return list(new)

    def _split(
        self, following: Sequence[Node], saved: Sequence[Node], results: Sequence[Node], checks: list[Check]
    ) -> None:
        stepwise = set(al.postorder([*following, *saved]))
        records = {record for node in stepwise for record in _records(node) if record.symbols & self._varying}
        early = [x for x in checks if self.is_serial or al.untransposed(x.args[0]) in records]
        late = [check for check in checks if check not in early]
        later = [*results, *(x for check in late for x in check.args)]
        # A matrix that the step factors is not factored again.
        forced = [x for x in al.postorder(later) if _can_stack(x) and not records.isdisjoint(_records(x))]
        stepwise.update(al.postorder(results if self.is_serial else forced))
        at_hand = {x for x in stepwise if x.symbols & self._moving and _can_stack(x)}.union(self.carried, forced)
        self._calls = set() if self.is_serial else _differentiated([*following, *saved, *later])
        at_hand -= self._calls
        kept = [*saved, *(x for x in (results if self.is_serial else _outermost(later, at_hand)) if x not in saved)]
        self.kept = [self._symbol(node) for node in kept]
        self.items: dict[Node, Node] = {}
        self._cuts: dict[Node, Node] = {}
        self.following, self.keeping = list(map(self._cut, following)), list(map(self._cut, kept))
        self.step_checks = [replace(check, args=tuple(map(self._cut, check.args))) for check in early]
        known = self.items | {node: x for node, x in zip(kept, self.kept) if node not in self._calls}
        self.results, *args = al.mapped_groups(lambda x: self._replaced(x, known), [results, *(x.args for x in late)])
        self.after_checks = [replace(check, args=own) for check, own in zip(late, args)]
        read = {x for root in (*self.following, *self.keeping) for x in root.symbols}
        read.update(x for check in self.step_checks for root in check.args for x in root.symbols)
        self.sliced.sort(key=read.__contains__)
        self.unread = sum(x not in read for x in self.sliced)

    def _cut(self, node: Node, is_factor: bool = False) -> Node:
        """A node of the step, reading as items the largest parts that the carried values do not reach."""
        if self.is_serial or not node.args or not node.symbols & self._varying:
            return node
        stays_unformed = is_factor and (isinstance(node, al.Inv) or is_distributable(node))
        if not node.symbols & self._moving and _can_stack(node) and not (stays_unformed or node in self._calls):
            if node not in self.items:
                self.items[node] = self._symbol(node)
            return self.items[node]
        if node not in self._cuts:
            is_chain = isinstance(node, al.Matmul) or (is_factor and isinstance(node, al.Transpose))
            self._cuts[node] = self._in_parts(node) or node.rebuilt([self._cut(arg, is_chain) for arg in node.args])
            if node in self.names:
                self.names.setdefault(self._cuts[node], self.names[node])
        return self._cuts[node]

    def _in_parts(self, node: Node) -> Node | None:
        """A sum or a chain, if several of its operands make up one item."""
        is_free = [not arg.symbols & self._moving for arg in node.args]
        if all(is_free) or sum(is_free) < 2:
            return None
        if isinstance(node, al.Add) and not node.grouped:
            terms = list(zip(al.terms_of(node), is_free))
            item = self._cut(al.combine(term for term, free in terms if free))
            return al.combine([(1, item), *((c, self._cut(x)) for (c, x), free in terms if not free)])
        if isinstance(node, al.Matmul):
            first, last = is_free.index(False), len(is_free) - is_free[::-1].index(False)
            head, tail = node.args[:first], node.args[last:]
            if len(head) > 1 and node.shape[0].unit:
                head = (al.transpose(self._cut(al.transpose(al.matmul(*head)))),)
            elif len(tail) > 1 and tail[-1].is_column:
                tail = (self._cut(al.matmul(*tail)),)
            else:
                return None
            shorter = al.matmul(*head, *node.args[first:last], *tail)
            return None if shorter is node else self._cut(shorter)
        return None

    @property
    def has_step(self) -> bool:
        return bool(self.carried or self.kept or self.step_checks)


def _can_stack(node: Node) -> bool:
    """Whether this is a dense array that is formed anyway."""
    is_implicit = isinstance(node, al.Steps | al.Transpose | al.Kron | al.Broadcast) or al.junction(node) is not None
    is_implicit |= isinstance(node, al.Inv) and is_sparse(node.args[0])
    return not (is_implicit or al.is_multiple(node) or node.is_row or is_diagonal(node) or is_sparse(node))


def _differentiated(roots: Iterable[Node]) -> set[Node]:
    """The calls whose derivatives need more of them than their values, so that no symbol can stand for one."""
    return {x.args[0] for x in al.postorder(roots) if isinstance(x, al.Frechet)}


def _is_costly(root: Node, varying: set[Node]) -> bool:
    """Whether a step's value takes much more work than to read it."""

    def is_heavy(x: Node) -> bool:
        if isinstance(x, al.Matmul):
            return al.junction(x) is None and any(y.rank == 2 and not (is_diagonal(y) or y.is_pattern) for y in x.args)
        return isinstance(x, al.Inv | al.Call | Output | al.Newton)

    return any(map(is_heavy, al.postorder([root], skip=lambda x: not x.symbols & varying)))


def _outermost(roots: Iterable[Node], among: set[Node]) -> list[Node]:
    roots = list(roots)
    above = al.postorder(roots, skip=among.__contains__)
    return list(dict.fromkeys(x for x in (*roots, *(arg for node in above for arg in node.args)) if x in among))


def _records(node: Node) -> list[Node]:
    """What is factored or run for this node, and serves others too."""
    if isinstance(node, al.Matmul):
        return [x.args[0] for x in map(al.untransposed, node.args) if isinstance(x, al.Inv)]
    return [*node.args[:1]] if isinstance(node, (al.Inv, *al.DETERMINANTS, al.Call, Output)) else []


def _width(nodes: Iterable[Node], totals: Sequence[Node], region: al.Region) -> Size:
    """About how many numbers one step takes. The products that end a total are summed without being stacked."""
    ending = al.postorder(totals, skip=lambda x: not isinstance(x, al.Add | al.Transpose | al.Matmul))
    unformed = {x for x in ending if any(x.shape == total.shape for total in totals) and not x.is_scalar}
    shapes = {x.axes for x in nodes if _can_stack(x) and x not in unformed}
    longest = {counter.name: region.count for counter in region.counters}
    return sum((prod(axes, start=Size.of(1)) for axes in shapes if axes), Size.of(1)).substitute(longest)
