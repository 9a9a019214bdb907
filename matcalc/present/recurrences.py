"""Loops as recurrences: statements without loops, in symbols such as xₜ and x̄ₜ₊₁.

A step's values keep their names and subscripts in the derived loops, so these repeat nothing of the first.
"""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

from .. import algebra as al
from ..algebra import Loop, Node, Output, Size
from ..calculus import Formulas, for_reading
from .layout import Layout
from .recognising import with_name
from .sheet import Sheet
from .statements import Kind, Label, Scope, State, Statement, StepIndex, Sweep

_SMALL = 4  # nodes in an operand that is written out in the steps
_MOST_PRIMES = 3


def has_loops(nodes: Iterable[Node]) -> bool:
    return any(isinstance(node, Loop) for node in al.everywhere(nodes))


def loops_of(formulas: Formulas) -> list[Loop]:
    """Those of a def as it was written, and those of its formulas."""
    function = formulas.function
    written = [*(line.expression for line in function.assignments), *function.returned]
    roots = [*written, *formulas.values, *formulas.forward, *formulas.adjoint]
    return [node for node in al.everywhere(roots) if isinstance(node, Loop)]


def outputs_in(roots: Iterable[Node]) -> list[Output]:
    """Those that are read directly, and not only by other loops."""
    return [x for x in al.postorder(roots, skip=lambda x: isinstance(x, Loop)) if isinstance(x, Output)]


@dataclass
class _Opened:
    sweep: Sweep
    passed: Size  # the number of steps before this one, in the author's order
    sizes: dict[str, Size]  # of the counters
    values: dict[Node, Node] = field(default_factory=dict)  # of the region's symbols
    states: dict[Node, State] = field(default_factory=dict)

    @property
    def place(self) -> Node:
        """Of a step's item in a stack."""
        return self.sweep.index.as_node(self.passed)

    def inside(self, nodes: Iterable[Node]) -> list[Node]:
        return al.substitute(nodes, self.values, self.sizes)


class Recurrences:
    def __init__(self, sheet: Sheet, layout: Layout, loops: Sequence[Loop]) -> None:
        """No helper takes a name from these loops."""
        self._sheet, self._layout, self._labels = sheet, layout, layout.labels
        self._statements: list[Statement] = []
        self._replaced: dict[Node, Node] = {}  # loops' outputs, and symbols that are printed as others
        self._named: list[tuple[Node, Node]] = []
        self._wanted: dict[Node, Node] = {}
        self._expected: dict[Node, dict[Output, None]] = defaultdict(dict)
        self._opened: dict[Node, _Opened] = {}
        self._operands: dict[tuple[Node, StepIndex | None], Node] = {}
        self._indices: dict[str, StepIndex] = {}
        self._stems: set[tuple[str, int, str]] = set()  # with the number of subscripts, and the role
        self._is_definition = self._as_written = False
        regions = [loop.region for loop in loops]
        counters = {counter.name for region in regions for counter in region.counters}
        own = {name for r in regions for name in (*map(repr, r.carried), *_items(r), *(name for _, name in r.names))}
        sheet.reserve(own)
        sheet.reserve(name for region in regions for name in region.count.names - counters)
        sheet.subscripted = self._subscripted

    def define(self, formulas: Formulas, as_written: bool) -> tuple[list[Statement], tuple[Node, ...]]:
        """A def's statements, and its results' symbols. Unless `as_written`, the loops are those of its formulas."""
        function, self._is_definition, self._as_written = formulas.function, True, as_written
        constants = {x.symbol: x.value for x in function.assignments if not x.value.args}
        lines = [(x.symbol, x.expression, x.value) for x in function.assignments if x.symbol not in constants]
        results: list[Node] = []
        names = [param.name for param in function.params] + [line.symbol.name for line in function.assignments]
        self._stems |= {(param.name, 0, "value") for param in function.params}
        for symbol, _, value in lines:
            if not (isinstance(value, Output) and value.gathering is al.LAST):
                self._replaced[symbol] = self.symbol(self._free(_stem(symbol.name, names), 0), symbol, ())
        for output, written, value in zip(formulas.outputs, function.returned or function.results, function.results):
            is_own = written in self._replaced and written.name == output.name
            stems = "fφℓ" if function.is_scalar else "yzu" if output.rank < 2 else "YZW"
            number = len(results) + 1 if function.is_tuple else ""
            letters = [f"{letter}{number}" for letter in sorted(stems, key=names.__contains__)]
            name = self._sheet.fresh(letters) if output.name in names and not is_own else output.name
            results.append(self._replaced[written] if is_own else al.symbol(name, output.shape, output.declared))
            lines += [(results[-1], written, value)] * (not is_own)
            self._replaced[al.cotangent_of(output)] = al.cotangent_of(results[-1])
        expressions = al.substitute((expression for _, expression, _ in lines), constants)
        values = [] if as_written else for_reading(value for _, _, value in lines)
        nodes = [
            values[at] if values and has_loops([x]) else for_reading([x])[0] if as_written or has_loops([x]) else x
            for at, x in enumerate(expressions)
        ]
        lefts = [self._replaced.get(symbol, symbol if symbol in results else None) for symbol, _, _ in lines]
        self._expect(nodes, lefts)
        for at, (left, node) in enumerate(zip(lefts, nodes)):
            right = self._plain(node, ()) if has_loops([node]) else al.substitute([node], self._replaced)[0]
            if left is None:
                self._replaced[lines[at][0]] = right
            elif left is not right:
                self._statements.append(Statement((), left, right))
                if values:
                    self._know(self._plain(values[at], ()), left)
        self._is_definition = False
        return self._taken(), tuple(results)

    def equate(self, lefts: Sequence[Node], nodes: Sequence[Node]) -> list[Statement]:
        """Statements that give these symbols these values."""
        self._expect(nodes, lefts)
        rights = [self._plain(node, ()) for node in nodes]
        self._statements += [Statement((), *sides) for sides in zip(lefts, rights) if sides[0] is not sides[1]]
        return self._taken()

    def without_loops(self, node: Node) -> tuple[list[Statement], Node]:
        self._expect([node])
        node = self._plain(node, ())
        return self._taken(), node

    def indices_of(self, node: Node) -> tuple[StepIndex, ...]:
        """The loops in each step of which a node has another value."""
        names = {x.name for x in node.symbols} | al.sizes_in(node)
        found = [self._labels[name].indices for name in sorted(names) if name in self._labels]
        found += [(*index.outer, index) for name, index in self._indices.items() if name in names]
        return max(found, key=len, default=())

    def symbol(self, stem: str, like: Node, scope: Scope, role: str = "value") -> Node:
        name = self._label(stem, tuple(sweep.index for sweep in scope))
        return al.symbol(name, like.shape, like.props, role, like.element)

    def helper(self, like: Node, scope: Scope) -> Node:
        return self.symbol(self._sheet.fresh(self._sheet.letters(like)), like, scope)

    def _label(self, stem: str, indices: tuple[StepIndex, ...], subscripts: Sequence[Size] = ()) -> str:
        subscripts = tuple(subscripts or (Size.of(index.name) for index in indices))
        if not subscripts:
            return stem
        name = f"{stem}_{{{','.join(map(str, subscripts))}}}"
        self._labels[name] = Label(stem, subscripts, indices)
        return name

    def _subscripted(self, stem: str, node: Node) -> str:
        return self._label(stem, self.indices_of(node))

    def _free(self, stem: str, depth: int, role: str = "value") -> str:
        """The stem, with primes if another value has it."""
        options = (stem + "′" * k if k <= _MOST_PRIMES else f"{stem}{k}′" for k in count())
        found = next(x for x in options if (x, depth, role) not in self._stems)
        self._stems.add((found, depth, role))
        self._sheet.reserve([found])
        return found

    def _taken(self) -> list[Statement]:
        found, self._statements = self._statements, []
        return found

    def _expect(self, nodes: Sequence[Node], lefts: Sequence[Node | None] = ()) -> None:
        """So that a loop is written once, with all that is read from it."""
        for node in al.postorder(nodes):
            if isinstance(node, Output) and not node.is_history:
                self._expected[node.loop][node] = None
        for left, node in zip(lefts, nodes):
            if left is not None:
                self._wanted.setdefault(node, left)

    def _know(self, value: Node, symbol: Node) -> None:
        if value.symbols and al.untransposed(al.split(value)[2] if al.is_multiple(value) else value).args:
            self._named.append((value, symbol))

    def _plain(self, node: Node, scope: Scope) -> Node:
        """A node in the names that the reader knows. The loops that it reads are written first."""
        for output in outputs_in([node]):
            if output not in self._replaced:
                assert isinstance(output.loop, Loop)
                self._write(output.loop, scope, [*self._expected[output.loop], output])
        (node,) = al.substitute([node], self._replaced)
        for value, symbol in self._named:
            node = with_name(node, value, symbol)
        return node

    def _write(self, loop: Loop, scope: Scope, outputs: Sequence[Output]) -> None:
        region, is_new = loop.region, loop not in self._opened
        opened = self._opened[loop] = self._opened.get(loop) or self._entered(loop, scope)
        inner = (*scope, opened.sweep)
        gathered = [x for x in dict.fromkeys(outputs) if x not in self._replaced and x.gathering is not al.LAST]
        results = opened.inside(output.value for output in gathered)
        following = opened.inside(region.following) if is_new else []
        self._expect([*following, *results])
        first, known = len(self._statements), len(self._named)
        optional = self._steps(loop, inner, following, results) if is_new else []
        rights = [self._plain(node, inner) for node in results]
        rights = [self._by_name(right, inner) if self._as_written else right for right in rights]
        self._drop_unused(optional, rights, first, known)
        closing = [self._gathering(output, right, inner, opened.place) for output, right in zip(gathered, rights)]
        self._statements += sorted(closing, key=lambda statement: statement.kind is Kind.SUM)
        for at, state in enumerate(opened.states.values() if is_new else ()):
            self._statements.append(Statement(scope, state.end, state.after, Kind.END, state=state))
            self._replaced[loop.output(al.LAST, at)] = state.end

    def _entered(self, loop: Loop, scope: Scope) -> _Opened:
        """Gives each symbol of the body its meaning, and writes the values that the loop starts from."""
        region, operands = loop.region, loop.operands
        histories = {x: y for x in region.sliced if isinstance(y := operands[x], Output) and y.is_history}
        for history in histories.values():
            if history.loop not in self._opened and isinstance(history.loop, Loop):
                self._write(history.loop, scope, list(self._expected[history.loop]))
        opened = self._numbered(region, scope)
        index, aliases = opened.sweep.index, []
        for x in region.shared:
            opened.values[x] = self._operand(operands[x], scope, may_be_small=True)
        for x in region.sliced:
            stack = operands[x]
            if x in histories and (source := self._opened[histories[x].loop]).sweep.index == index:
                opened.values[x] = source.states[histories[x].value].before
            elif isinstance(stack, al.Arange):
                opened.values[x] = index.as_node(stack.start + opened.passed * stack.step)
            elif (stack, index) not in self._operands:
                item = al.gather(self._operand(stack, scope), [opened.place])
                is_own = item.symbols and len(self.indices_of(stack)) == len(scope)
                if x.name in _items(region) and is_own and self._is_definition:
                    name = self.symbol(self._free(x.name, len(scope) + 1), x, (*scope, opened.sweep))
                    aliases.append(Statement((*scope, opened.sweep), name, item))
                    item = name
                self._operands[stack, index] = item
            opened.values[x] = opened.values.get(x) or self._operands[stack, index]
        starts = [self._plain(operands[x], scope) for x in region.carried]
        for x, start in zip(region.carried, starts):
            state = opened.states[x] = self._state(
                x, opened.sweep, [y.loop for y in histories.values()], region.reverse
            )
            opened.values[x] = state.before
            self._statements.append(Statement(scope, state.start, start, Kind.START, over=(opened.sweep,), state=state))
        self._statements += aliases
        return opened

    def _numbered(self, region: al.Region, scope: Scope) -> _Opened:
        """Steps go by the author's counter if it moves by one, else from 0."""
        counter = next((x for x in region.counters if abs(x.step) == 1), al.Counter("", Size.of(0), 1))
        least, most = (counter.start, counter.start + (region.count - 1) * counter.step)[:: counter.step]
        outer = tuple(sweep.index for sweep in scope)
        letters = [counter.name] * counter.name[:1].isalpha() + list("ijkl" if _is_stack(region) else "tjkis")
        same = (x for name in letters if (x := self._indices.get(name)) == StepIndex(name, least, most, outer))
        index = next(same, None) if counter.name in ("", *self._indices) or not self._is_definition else None
        index = index or StepIndex(self._sheet.fresh(letters), least, most, outer)
        self._indices[index.name] = index
        before = (Size.of(index.name) - counter.start) * counter.step
        sizes = {x.name: x.start + before * x.step for x in region.counters}
        descends = bool(region.carried) and (counter.step < 0) != region.reverse
        return _Opened(Sweep(index, descends), before, sizes)

    def _operand(self, operand: Node, scope: Scope, may_be_small: bool = False) -> Node:
        if (operand, None) not in self._operands:
            node = self._plain(operand, scope)
            is_small = may_be_small and (
                node.key[0] <= _SMALL and not al.is_sum(node) or node.element is not al.Element.REAL
            )
            if not (is_small or al.is_ones(node)):
                node = self._by_name(node, scope)
            self._operands[operand, None] = node
        return self._operands[operand, None]

    def _by_name(self, node: Node, scope: Scope) -> Node:
        if not node.args:
            return node
        name = self.helper(node, scope)
        self._statements.append(Statement(scope, name, node))
        self._know(node, name)
        return name

    def _state(self, x: Node, sweep: Sweep, read: Sequence[Node], reverse: bool) -> State:
        """A derivative takes the name of its value: that in a loop whose history it reads, or else in the nearest."""
        index, depth = sweep.index, len(sweep.index.outer) + 1
        stem, role = x.name, x.role
        if role != "value" and self._is_definition:
            stem, role = self._sheet.fresh("λμν" if x.rank < 2 else "ΛΓ"), "value"
        elif role != "value":
            loops = [self._opened[loop] for loop in (*read, *list(self._opened)[:: -1 if reverse else 1])]
            states = [
                s for each in loops if each.sweep.index == index for y, s in each.states.items() if repr(y) == stem
            ]
            stems = [self._labels[state.before.name].stem for state in states]
            stem = next((each for each in stems if (each, depth, role) not in self._stems), stem)
        stem, outer, t = self._free(stem, depth, role), [Size.of(y.name) for y in index.outer], Size.of(index.name)
        places = [(index.least, ()), (t, (index,)), (t + 1, (index,)), (index.most + 1, ())]
        names = [self._label(stem, index.outer + own, [*outer, at]) for at, own in places]
        symbols = [al.symbol(name, x.shape, x.props, role, x.element) for name in names]
        state = State(*symbols[:: -1 if sweep.descends else 1])
        if role == "cotangent":
            bar, value = self._layout.tree(state.after), self._layout.name(state.after.name)
            self._layout.remark("state", (bar, " is the gradient with respect to ", value, " through all that follows"))
        return state

    def _steps(self, loop: Loop, scope: Scope, following: list[Node], results: list[Node]) -> list[Node]:
        """Writes the author's names and the next states, in the author's order. Gives the symbols of the names."""
        region, opened, optional = loop.region, self._opened[loop], []
        waiting = dict(zip(opened.states.values(), following))
        present = set(al.postorder([*following, *results]))
        names = [*(x.name for x in region.symbols), *(name for _, name in region.names)]

        def advance(state: State) -> None:
            right = self._plain(waiting.pop(state), scope)
            self._statements.append(Statement(scope, state.after, right, Kind.NEXT, state=state))
            self._know(right, state.after)

        for node, (_, name) in zip(opened.inside(node for node, _ in region.names), region.names):
            if states := [state for state, step in waiting.items() if step is node]:
                advance(states[0])
                continue
            is_new = self._is_definition and present.issuperset(outputs_in([node]))
            if is_new and (right := self._plain(node, scope)).args:
                optional.append(self.symbol(self._free(_stem(name, names), len(scope)), right, scope))
                self._statements.append(Statement(scope, optional[-1], right))
                self._know(right, optional[-1])
        for state in list(waiting):
            advance(state)
        return optional

    def _drop_unused(self, optional: Sequence[Node], rights: Sequence[Node], first: int, known: int) -> None:
        """The normal form may leave no trace of a name."""
        used, kept = set[Node]().union(*(x.symbols for x in rights)), []
        for statement in reversed(self._statements[first:]):
            if statement.left in used or statement.left not in optional:
                kept.append(statement)
                used |= statement.right.symbols
        self._statements[first:] = reversed(kept)
        self._named[known:] = [pair for pair in self._named[known:] if pair[1] in used or pair[1] not in optional]

    def _gathering(self, output: Output, right: Node, inner: Scope, place: Node) -> Statement:
        scope, index = inner[:-1], inner[-1].index
        left = self._replaced[output] = self._wanted.get(output) or self.helper(output, scope)
        if output.gathering is al.EACH:
            if self._is_definition and not self._as_written:
                self._know(right, al.gather(left, [place]))
            return Statement(inner, left, right, Kind.ITEM, place)
        if filled := index.filled_by(right):
            return Statement(inner, left, filled[1], Kind.ITEM, filled[0])
        return Statement(scope, left, right, Kind.SUM, over=inner[-1:])


def _is_stack(region: al.Region) -> bool:
    return region.subject.startswith("item")


def _items(region: al.Region) -> list[str]:
    """The author's names for the items that a loop runs over."""
    counters = [counter.name for counter in region.counters]
    return [x.name for x in region.sliced if x.name not in counters and x.role == "value" and not _is_stack(region)]


def _stem(name: str, others: Container[str]) -> str:
    """`x_2` is the second value of `x`. Beside steps, its number would read as a step's."""
    match = re.fullmatch(r"(.+)_\d+", name)
    return match[1] if match and match[1] in others else name
