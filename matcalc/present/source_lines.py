"""The lines of a def that compute some nodes, with a `for` statement for each loop."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence

from .. import algebra as al
from ..algebra import Loop, Node, Output, Size
from .code import expression, name_of
from .expand import expand
from .sheet import Sheet, letters_for, needed


class Writer:
    def __init__(self, taken: Iterable[str], reserved: Container[str]) -> None:
        """No variable is called like one of `taken`. A user's rule with a `reserved` name gets an underscore."""
        self._taken, self._reserved = {"I", "d", "e", *taken}, reserved
        self.caveats: dict[str, None] = {}
        self.called: set[str] = set()

    def fresh(self, *names: str) -> str:
        sheet = Sheet((), taken=self._taken, for_code=True)
        self._taken.add(name := sheet.fresh(names))
        return name

    def block(
        self, roots: Sequence[Node], symbols: Mapping[Node, Node], names: Mapping[Node, str]
    ) -> tuple[list[str], list[Node]]:
        """Lines, and the roots as they are printed after them. `symbols` are replaced."""
        loops: dict[Loop, dict[Output, Node]] = defaultdict(dict)
        carried: dict[Loop, list[Node]] = {}
        variables = dict(symbols)
        for node in al.postorder(roots):
            if isinstance(node, Loop):
                carried[node] = [self._variable(x, name_of(x), f"{name_of(x)}_t") for x in node.region.carried]
            elif isinstance(node, Output) and isinstance(node.loop, Loop):
                options = [names[node]] if node in names else self._names_for(node)
                is_last = node.gathering is al.LAST
                variables[node] = carried[node.loop][node.index] if is_last else self._variable(node, *options)
                loops[node.loop][node] = variables[node]
        operands = [x for loop in carried for x in loop.args]
        done, caveats = expand([*operands, *roots], variables, self._reserved)
        self.caveats |= dict.fromkeys(caveats)
        self.called.update(x.rule.name for x in done if isinstance(x, al.Call) and not x.rule.builtin)
        wanted = {done[node]: name for node, name in names.items() if node in done and name.isidentifier()}
        tops = [done[node] for node in (*operands, *roots)]
        sheet = Sheet([*tops, *variables.values()], wanted, self._taken, for_code=True)
        definitions, printed = sheet.add(tops)
        waiting = {symbol: definition for definition in definitions for symbol in definition.symbols}
        self._taken.update(symbol.name for symbol in waiting)
        shown, lines = dict(zip((*operands, *roots), printed)), []

        def define(nodes: Iterable[Node]) -> None:
            for each in (each for node in nodes for each in needed(shown[node], waiting)):
                lines.append(f"{', '.join(map(name_of, each.symbols))} = {expression(each.body)}")

        for loop, states in carried.items():
            define(loop.args)
            lines += self._loop(loop, {x: shown[y] for x, y in loop.operands.items()}, states, loops[loop])
        define(roots)
        return lines, [shown[root] for root in roots]

    def _variable(self, like: Node, *names: str) -> Node:
        return al.symbol(self.fresh(*names), like.shape, like.props & {"symmetric"}, element=like.element)

    def _names_for(self, output: Output) -> Sequence[str]:
        return [f"{name_of(output.value)}_steps"] if output.is_history else letters_for(output)

    def _loop(
        self, loop: Loop, operands: dict[Node, Node], states: list[Node], outputs: dict[Output, Node]
    ) -> list[str]:
        region, inside = loop.region, dict(zip(loop.region.carried, states))
        lines = [f"{name_of(inside[x])} = {expression(operands[x])}" for x in region.carried]
        for x in region.shared:
            is_named = isinstance(operands[x], al.Symbol)
            inside[x] = operands[x] if is_named else self._variable(x, name_of(x))
            lines += [f"{name_of(inside[x])} = {expression(operands[x])}"] * (not is_named)
        reverse = region.reverse and bool(states)
        gathered = {output: x for output, x in outputs.items() if output.gathering is not al.LAST}
        for output, x in gathered.items():
            lines.append(f"{name_of(x)} = {'[]' if output.gathering is al.EACH else expression(al.zeros(x.shape))}")
        outside, counters = set(self._taken), {x.name: self.fresh(x.name, *"tjk") for x in region.counters}
        runs = {counters[x.name]: _range(x.start, region.count, x.step, reverse) for x in region.counters}
        for x in region.sliced:
            if x.name in counters and x.element is al.Element.INDEX:
                inside[x] = al.symbol(counters[x.name], x.shape, element=x.element)
            else:
                inside[x], stack = self._variable(x, name_of(x), f"{name_of(x)}_t"), expression(operands[x])
                runs[inside[x].name] = f"reversed({stack})" if reverse else stack
        runs = runs or {self.fresh(*"tjk"): f"range({region.count})"}
        lines.append(
            f"for {', '.join(runs)} in {('zip({})' if len(runs) > 1 else '{}').format(', '.join(runs.values()))}:"
        )
        sizes = {old: Size.of(new) for old, new in counters.items()}
        groups = [region.following, [x.value for x in gathered], inside, [node for node, _ in region.names]]
        following, results, keys, named = al.mapped_groups(lambda nodes: al.substitute(nodes, {}, sizes), groups)
        names = {node: name for node, (_, name) in zip(named, region.names) if node not in following}
        body, shown = self.block([*following, *results], dict(zip(keys, inside.values())), names)
        for (output, x), node in zip(gathered.items(), shown[len(states) :]):
            form = "{}.append({})" if output.gathering is al.EACH else "{} += {}"
            body.append(form.format(name_of(x), expression(node)))
        if states:
            body.append(f"{', '.join(map(name_of, states))} = {', '.join(map(expression, shown[: len(states)]))}")
        self._taken = outside
        stacks = [name_of(x) for output, x in gathered.items() if output.gathering is al.EACH]
        closing = [f"{name} = stack({name}){'[::-1]' * reverse}" for name in stacks]
        return [*lines, *(f"    {line}" for line in body), *closing]


def _range(start: Size, count: Size, step: int, reverse: bool) -> str:
    if step == -1:
        return _range(start - count + 1, count, 1, not reverse)
    ends = [start, start + count * step, step][start.constant == 0 and step == 1 : 2 + (step != 1)]
    return ("reversed({})" if reverse else "{}").format(f"range({', '.join(map(str, ends))})")
