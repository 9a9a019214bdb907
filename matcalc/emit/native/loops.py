"""A kernel's loops and statements in C."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...algebra import Size
from ...nests import limits
from ...nests.entries import ZERO, Tensor, effort, slope
from ...nests.lanes import interior, is_heavy
from ...nests.statements import Assign, Invoke, Loop, Nest, Total, loops, reads, writes
from .entries import EntryPrinter, Text

_COMBINED = {"sum": "+", "scatter": "+", "max": "maximum", "min": "minimum"}
_JOINED = _COMBINED | {"sum": "plus", "scatter": "plus"}
_NEUTRAL = {"sum": "R(0)", "scatter": "R(0)", "max": "-INF", "min": "INF"}


class PassText(NamedTuple):
    name: str
    lines: list[str]


def _used(nest: Nest) -> list[Tensor]:
    totals = [total.total for loop in loops([nest]) for total in loop.totals]
    return list(dict.fromkeys([*totals, *(load.tensor for load in (*reads(nest), *writes(nest)))]))


def _waits_for_itself(loop: Loop) -> bool:
    """Whether a step is so short that the next must wait for its addition."""
    steps = [x for x in loop.body if isinstance(x, Assign)]
    return not loop.in_order and len(steps) == len(loop.body) and sum(1 + effort(x.value) for x in steps) <= 6


class LoopPrinter(EntryPrinter):
    def __init__(self) -> None:
        super().__init__()
        self.passes: list[PassText] = []
        self._counters: list[str] = []  # the C names of the loop variables, by depth
        self._level = 0
        self._twofold = 0  # how many loops have had two forms
        self._around: list[str] = []  # the C names of the variables of the loops around
        self._constants: set[Tensor] = set()  # scalars that are declared where they are assigned

    def body(self, nests: Sequence[Nest], tensors: Iterable[Tensor]) -> None:
        pending, writers = dict.fromkeys(tensors), Counter(load.tensor for x in nests for load in writes(x))
        self.wide.update(t.total for x in loops(nests) for t in x.totals if not t.part and not self.in_lanes)
        if self.in_lanes:
            self.private.update(pending)
        self.expect(x.value for x in nests if isinstance(x, Assign))
        for nest in nests:
            for tensor in [x for x in _used(nest) if x in pending] if pending else ():
                del pending[tensor]
                if isinstance(nest, Assign) and not tensor.shape and writers[tensor] == 1:
                    self._constants.add(tensor)
                else:
                    self._declare(tensor)
            if isinstance(nest, Loop) and nest.is_shared:
                self._pass(nest)
            elif isinstance(nest, Loop):
                self._forms(nest, "0", self.size(nest.length))
            elif isinstance(nest, Invoke):
                given = [*map(self.size, nest.settings), *map(self.address, (*nest.inputs, *nest.outputs))]
                self.line(f"if ({nest.routine}({', '.join(given)})) return DOUBT;")
            else:
                self._assign(nest, all(writers[x.tensor] == 1 for x in writes(nest)))

    def _declare(self, tensor: Tensor) -> None:
        kind, name = self.type(tensor), self.name(tensor)
        self.line(f"scratch({kind}, {name}, {self.size(tensor.size)});" if tensor.shape else f"{kind} {name};")

    def _assign(self, x: Assign, is_final: bool) -> None:
        """If it `is_final`, later statements may read the value from a variable, and not from memory."""
        if x.target is None:
            return self.line(f"give_up_unless({self.lane(x.value, True)});")
        tensor, place = x.target.tensor, self.place(x.target)
        kind, name, offset = self.type(tensor), self.name(tensor), place.offset.code
        value = self.text(x.value).code if kind == "idx" and not self.in_lanes else self.lane(x.value, True)
        is_direct = place.stride is ZERO and not place.offset.is_lane and (tensor in self.private or not self.in_lanes)
        adds = x.onto and _COMBINED[x.by] == "+"
        if x.onto and not adds:
            value = f"{_COMBINED[x.by]}({self._loaded(x.target).code}, {value})"
        if is_direct:
            declared = f"const {kind} " * (tensor in self._constants)
            return self.line(f"{declared}{self.entry(x.target, place)} {'+=' if adds else '='} {value};")
        if adds and (place.stride is ZERO or place.offset.is_lane or kind == "lane"):
            suffix = {"real": "", "wide": "_wide", "lane": "_own"}[kind]
            return self.line(f"add_at{suffix}({name}, {self.offsets(place)}, {value});")
        if is_final and self.is_expected(x.target) and not x.onto:
            value = self.held(x.value, Text(value, True), f"{tensor.name}_i").code
            self.remember(x.target, Text(value, True))
        if kind == "idx":
            return self.line(f"scatter_idx({name}, {self.offsets(place)}, {value});")
        where = f"{name}, {offset}, {self.size(place.stride)}"
        if adds and kind == "real":
            value = f"load({where}) + ({value})"
        return self.line(f"{'add_wide' if kind == 'wide' else 'store'}({where}, {value});")

    def _counter(self) -> str:
        while len(self._counters) <= self._level:
            free = (letter for letter in "ijlpqrabcefgh" if letter not in self.identifiers.taken)
            self._counters.append(self.identifiers.new(next(free, "i")))
        return self._counters[self._level]

    def _each_entry(self, tensor: Tensor, statement: str) -> None:
        """`@` stands for the subscript."""
        if not tensor.shape:
            return self.line(statement.replace("@", ""))
        at = self._counter()
        return self.line(f"each({at}, 0, {self.size(tensor.size)}) {statement.replace('@', f'[{at}]')}")

    def _pays(self, loop: Loop) -> str:
        """When a loop in lanes is built so."""
        return f"{self._known_length(loop)} != 1" if is_heavy(loop) else f"FILLS({self._known_length(loop)})"

    def _known_length(self, loop: Loop) -> str:
        """The length if the build knows it, and else 0. For a formula, the product of its sizes is near enough."""
        return " * ".join(f"SIZE_{self.names[name]}" for name in sorted(loop.length.names)) or self.size(loop.length)

    def _forms(self, loop: Loop, start: str, stop: str) -> None:
        if loop.along:
            self.line(f"#if ALONG_{self._twofold}")
            self._twofold, private = self._twofold + 1, set(self.private)
            self._loop(loop.along.loop, start, stop)
            self.private = private
            self.line("#else")
        self._loop(loop, start, stop)
        if loop.along:
            self.line("#endif")

    def _loop(self, loop: Loop, start: str, stop: str) -> None:
        lost = {x: Tensor(f"{x.total.name}_lost", x.total.shape) for x in loop.totals if x.by == "sum"}
        if self.in_lanes:
            self.private.update(lost.values())
        for tensor in lost.values():
            self._declare(tensor)
        scattered = [total for total in loop.totals if not total.part]
        for total in scattered:
            self._each_entry(total.total, f"{self._total(total)} = ({self.type(total.total)}){{0}};")
        reserved = [f"{self.name(x)}, {self.size(x.size)}, {start}" for _, x, _ in scattered if self.type(x) == "wide"]
        for text in reserved:
            self.line(f"with_reserve({text}, {stop});")
        counter, outer = self._counter(), self.in_lanes
        self.names[loop.name], self._level = counter, self._level + 1
        suffix, bounds = "_in_lanes" * loop.in_lanes, f"{counter}, {start}, {stop}"
        if loop.in_lanes:
            self.in_lanes, bounds = loop.name, f"{bounds}, {self._pays(loop)}"
        if reserved or len(scattered) < len(loop.totals):
            with self.block(f"blocks{suffix}({bounds})"):
                self._block(loop, f"each_of_block{suffix}({counter})", lost)
                for text in reserved:
                    self.line(f"set_aside({counter}, {text}, {stop});")
        else:
            self._steps(loop, f"each{suffix}({bounds})")
        self.in_lanes, self._level = outer, self._level - 1
        for text in reserved:
            self.line(f"take_back({text});")

    def _block(self, loop: Loop, head: str, lost: Mapping[Total, Tensor]) -> None:
        blocked = [total for total in loop.totals if total.part]
        for total in blocked:
            self._open(total)
        rotated = [total for total in blocked if not total.total.shape] * _waits_for_itself(loop)
        width = "WIDTH" if loop.in_lanes else 1
        for total in rotated:
            self.line(f"with_spares({self._part(total)}, {self._known_length(loop)}, {width});")
        self._steps(loop, head, rotated)
        for total in rotated:
            self.line(f"join_spares({self._part(total)}, {_JOINED[total.by]});")
        for total in blocked:
            self._carry(loop, total, lost.get(total))

    def _steps(self, loop: Loop, head: str, rotated: Sequence[Total] = ()) -> None:
        counter = self.names[loop.name]
        tail = ""
        if loop.in_lanes and (inside := interior(loop)):
            self.inside, tail = inside, ")"
            last = {loop.name: Size.of(loop.name) + Size.of("~width") - 1}
            bounds = (bound if holds else -bound - 1 for bound, holds in inside.items())
            tightest = (x if slope(x, loop.name).constant == 1 else x.substitute(last) for x in bounds)
            head += f" inside_or_at_edge({' && '.join(dict.fromkeys(map(self.at_least_zero, tightest)))},"
        with self.block(head, tail):
            if loop.reverse:
                self.names[loop.name] = self.identifiers.new("step")
                self.line(f"const idx {self.names[loop.name]} = {self.size(loop.length - 1)} - {counter};")
            self._around.append(self.names[loop.name])
            self.body(loop.body, loop.tensors)
            self._around.pop()
            for total in rotated:
                self.line(f"rotate({self._part(total)});")
        self.names[loop.name] = counter
        self.inside = {} if loop.in_lanes else self.inside

    def _total(self, total: Total) -> str:
        tensor = total.total
        return self.name(tensor) + ("@" if tensor.shape or self.is_variable(tensor) else "[0]")

    def _part(self, total: Total) -> str:
        assert total.part
        return self.name(total.part)

    def _open(self, total: Total) -> None:
        assert total.part
        if self.in_lanes:
            self.private.add(total.part)
        if total.part.shape:
            self._declare(total.part)
        declared = f"{self.type(total.part)} " * (not total.part.shape)
        self._each_entry(total.part, f"{declared}{self.name(total.part)}@ = spread({_NEUTRAL[total.by]});")

    def _carry(self, loop: Loop, total: Total, lost: Tensor | None) -> None:
        assert total.part
        part = f"{total.by}_of_lanes({self.name(total.part)}@)" if loop.in_lanes else f"{self.name(total.part)}@"
        given = [self.names[loop.name], self._total(total), *([f"{self.name(lost)}@"] if lost else []), part]
        self._each_entry(total.part, f"carry_{total.by}({', '.join(given)});")

    def _pass(self, loop: Loop) -> None:
        name, cuts = self.identifiers.new(f"pass_{len(self.passes)}"), self.identifiers.new("cuts")
        inner = {x for y in loops([loop]) for x in (*y.tensors, *(total.part for total in y.totals))}
        totals = {x.total: self.identifiers.new(f"{x.total.name}_pieces") for x in loop.totals}
        given = [x for x in _used(loop) if x not in inner]
        held = self.size(sum((x.size for x in totals), ZERO), True)
        along = f"ALONG_{self._twofold}" if loop.along else "0"
        work = self.size(limits.work([loop]), True)
        names = sorted({name for x in loops([loop]) for name in x.length.names})
        is_small = " && ".join(f"SIZE_{self.names[name]}" for name in names) if loop.length.names else "0"
        self.line(f"const cuts_made {cuts} = cut_rows({is_small}, {self.size(loop.length)}, {work}, {held}, {along});")
        for tensor, pieces in totals.items():
            self.line(f"scratch({self.type(tensor)}, {pieces}, {cuts}.pieces * PADDED({self.size(tensor.size)}));")
        pointers = ", ".join(totals.get(x) or f"(void *){self.address(x)}" for x in given)
        pointers += "".join(f", (void *)&(idx){{{counter}}}" for counter in self._around)
        self.line(f"run_pass({is_small}, {name}, {cuts}, {pointers});")
        for total in loop.totals:
            tensor, joined = total.total, _JOINED[total.by]
            self.line(
                f"join_pieces({cuts}, {totals[tensor]}, {self.size(tensor.size)}, {self.address(tensor)}, {joined});"
            )
        with self.apart() as lines:
            self._pass_body(loop, given, set(totals))
        self.passes.append(PassText(name, lines))

    def _pass_body(self, loop: Loop, given: Sequence[Tensor], totals: set[Tensor]) -> None:
        written, endings = {load.tensor for load in writes(loop)}, []
        for at, tensor in enumerate(given):
            kind, name, pointer = self.type(tensor), self.name(tensor), f"given[{at}]"
            if tensor in totals:
                pointer = f"({kind} *){pointer} + piece * PADDED({self.size(tensor.size)})"
            if not self.is_variable(tensor):
                self.line(f"{'const ' * (tensor not in written | totals)}{kind} *restrict {name} = {pointer};")
            elif tensor in totals:
                self.line(f"{kind} {name};")
                endings.append(f"*({pointer}) = {name};")
            else:
                self.line(f"const {kind} {name} = *({kind} *){pointer};")
        for at, counter in enumerate(self._around, len(given)):
            self.line(f"const idx {counter} = *(idx *)given[{at}];")
        self._forms(loop, "start", "stop")
        for line in endings:
            self.line(line)
