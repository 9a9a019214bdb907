"""An entry's expression in C. In a loop in lanes, what differs from lane to lane is a vector."""

from collections import ChainMap, Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import NamedTuple

from ...algebra import Element, Size
from ...nests.entries import (
    ONE,
    OPERATORS,
    ZERO,
    Apply,
    Expr,
    Guard,
    Load,
    Number,
    Role,
    Tensor,
    is_index,
    operands_of,
    slope,
    variables_of,
)
from .c_names import Identifiers, polynomial

_SUM, _PRODUCT, _SIGN, _ATOM = range(4)
_ON_INDICES = "floor_divide", "modulo", "wrapped", "same"
_LONGEST = 80


class Text(NamedTuple):
    code: str
    is_lane: bool  # of a number: it has the scope's type `lane`. Of an index: it differs from lane to lane
    binding: int = _ATOM

    def tighter(self, binding: int) -> str:
        return self.code if self.binding >= binding else f"({self.code})"


class Place(NamedTuple):
    """An entry's offset in the first lane. `stride` leads to the next lane's, unless the offset itself is in lanes."""

    offset: Text
    stride: Size


class EntryPrinter:
    def __init__(self) -> None:
        self.identifiers = Identifiers()
        self.names: dict[str | Tensor, str] = {"~width": "WIDTH"}  # of sizes, loop variables and tensors
        self.strides: dict[Tensor, tuple[Size, ...]] = {}
        self.in_lanes = ""  # the variable of the loop in lanes
        self.private: set[Tensor] = set()  # in these, each lane has entries of its own
        self.inside: dict[Size, bool] = {}  # whether a guard's bound holds, away from the ends of that loop
        self.wide: set[Tensor] = set()
        self.lines: list[str] = []
        self._depth = 1
        self._known: ChainMap[Expr, tuple[Text, str]] = ChainMap()
        self._counts: Counter[Expr] = Counter()

    def line(self, text: str) -> None:
        self.lines.append("    " * self._depth * (text[0] != "#") + text)

    @contextmanager
    def block(self, head: str, tail: str = "") -> Iterator[None]:
        self.line(f"{head} {{")
        start, counts = len(self.lines), self._counts
        self._depth, self._known = self._depth + 1, self._known.new_child()
        yield
        self._depth, self._known, self._counts = self._depth - 1, self._known.parents, counts
        only = self.lines[-1].strip()
        if (
            not tail
            and len(self.lines) == start + 1
            and len(self.lines[-2]) + len(only) < 120
            and not only.startswith("const ")
        ):
            self.lines[-2:] = [self.lines[-2][:-1] + only]
        else:
            self.line("}" + tail)

    @contextmanager
    def apart(self) -> Iterator[list[str]]:
        """The lines of another function."""
        outer = self.lines, self._depth, self._known, self._counts
        self.lines, self._depth, self._known = [], 1, ChainMap()
        yield self.lines
        self.lines, self._depth, self._known, self._counts = outer

    def expect(self, expressions: Iterable[Expr]) -> None:
        """Note what a block will compute, so that what it repeats gets a variable."""
        self._counts, pending = Counter(), list(expressions)
        while pending:
            x = pending.pop()
            self._counts[x] += 1
            if self._counts[x] == 1 and not isinstance(x, Guard):
                pending += operands_of(x)

    def name(self, tensor: Tensor) -> str:
        if tensor not in self.names:
            self.names[tensor] = self.identifiers.new(tensor.name)
        return self.names[tensor]

    def size(self, size: Size, in_floats: bool = False) -> str:
        return polynomial(size, self.names.__getitem__, in_floats)

    def at_least_zero(self, bound: Size) -> str:
        return " >= ".join(map(self.size, bound.sides))

    def type(self, tensor: Tensor) -> str:
        if tensor.element is not Element.REAL:
            return "char" if tensor.element is Element.MASK else "lane_idx" if tensor in self.private else "idx"
        return "lane" if tensor in self.private else "wide" if tensor in self.wide else "real"

    def is_variable(self, tensor: Tensor) -> bool:
        return not tensor.shape and tensor.role is Role.TEMPORARY

    def address(self, tensor: Tensor) -> str:
        return "&" * self.is_variable(tensor) + self.name(tensor)

    def lane(self, x: Expr, is_whole: bool = False) -> str:
        """As the scope's own type."""
        text = self.text(x, is_whole)
        return text.code if text.is_lane else f"spread{'_idx' * is_index(x)}({text.code})"

    def held(self, x: Expr, text: Text, name: str = "t") -> Text:
        """In a variable."""
        kinds = ("idx", "lane_idx") if is_index(x) else ("real" if self.in_lanes else "scalar", "lane")
        code = text.code if text.is_lane or kinds[0] != "real" else f"{text.code} - (real){{0}}"
        variable = self.identifiers.new(name)
        self.line(f"const {kinds[text.is_lane]} {variable} = {code};")
        return Text(variable, text.is_lane)

    def remember(self, x: Expr, text: Text) -> None:
        self._known[x] = text, self.in_lanes

    def is_expected(self, x: Expr) -> bool:
        return x in self._counts

    def text(self, x: Expr, is_whole: bool = False) -> Text:
        if x in self._known:
            text, scope = self._known[x]
            return text._replace(is_lane=text.is_lane and scope == self.in_lanes)
        text = self._computed(x)
        is_work = isinstance(x, Apply) or (isinstance(x, Load) and text.code.endswith(")"))
        if is_work and (self._counts[x] > 1 or (len(text.code) > _LONGEST and not is_whole)):
            text = self.held(x, text, f"{x.tensor.name}_i" if isinstance(x, Load) else "t")
        if text.code.isidentifier():
            self.remember(x, text)
        return text

    def _computed(self, x: Expr) -> Text:
        if isinstance(x, Size):
            return self._in_lanes(self.place_of([(x, ONE)]))
        if isinstance(x, Number):
            code = "INF" if x.value == inf else f"R({float(x.value)!r})".replace(".0)", ")")
            return Text(code, False)
        return (
            self._loaded(x) if isinstance(x, Load) else self._guarded(x) if isinstance(x, Guard) else self._applied(x)
        )

    def _applied(self, x: Apply) -> Text:
        function, args = x
        if function not in (*OPERATORS, *_ON_INDICES, "as_real", "within"):
            return Text(f"{function}({', '.join(map(self.lane, args))})", function != "as_index" or bool(self.in_lanes))
        texts = list(map(self.text, args))
        is_lane, listed = any(text.is_lane for text in texts), ", ".join(text.code for text in texts)
        if function == "neg":
            return Text(f"-{texts[0].tighter(_ATOM)}", is_lane, _SIGN)
        if function in OPERATORS:
            binding = _SUM if function in "+-" else _PRODUCT
            return Text(f"{texts[0].tighter(binding)} {function} {texts[1].tighter(binding + 1)}", is_lane, binding)
        spelling = {("as_real", False): "R", ("within", True): "lanes_within"}.get((function, is_lane), function)
        return Text(f"{spelling}({listed})", is_lane)

    def _guarded(self, x: Guard) -> Text:
        variable, lanes = self.identifiers.new("part"), "on"
        self.line(f"lane {variable} = {{0}};")
        tests = []
        for bound in x.bounds:
            if self.in_lanes in variables_of(bound):
                start = f"INSIDE ? WIDTH : {self.size(bound)}" if self.inside.get(bound) else self.size(bound)
                lanes = f"narrowed({lanes}, {start}, {self.size(slope(bound, self.in_lanes))})"
                tests += ["!INSIDE"] * (self.inside.get(bound) is False)
            else:
                tests.append(self.at_least_zero(bound))
        heads = [f"if ({' && '.join(tests)})"] * bool(tests) + [f"with_on({lanes})"] * (lanes != "on")
        with self.block(" ".join(heads)):
            self.expect([x.value])
            value = self.lane(x.value, True)
            self.line(f"{variable} = {value if lanes == 'on' else f'only_on({value}, 0)'};")
        return Text(variable, True)

    def place_of(self, steps: Iterable[tuple[Expr, Size]]) -> Place:
        """From each index and its stride."""
        affine, terms = ZERO, list[Text]()
        for index, stride in steps:
            if isinstance(index, Size):
                affine += index * stride
            else:
                terms.append(self.text(index if stride is ONE else Apply("*", (index, stride))))
        if affine is not ZERO or not terms:
            terms.append(Text(self.size(affine), False, _ATOM if affine.atom or (affine.constant or -1) >= 0 else _SUM))
        code = " + ".join(term.code for term in terms)
        offset = Text(code, any(term.is_lane for term in terms), _SUM if len(terms) > 1 else terms[0].binding)
        return Place(offset, slope(affine, self.in_lanes))

    def place(self, x: Load) -> Place:
        shape = x.tensor.shape
        strides = self.strides.get(x.tensor) or [Tensor("", shape[axis + 1 :]).size for axis in range(len(shape))]
        return self.place_of(zip(x.at, strides))

    def _in_lanes(self, place: Place) -> Text:
        if place.stride is ZERO:
            return place.offset
        step = "LANE_NUMBER" if place.stride is ONE else f"LANE_NUMBER * ({self.size(place.stride)})"
        return Text(f"{place.offset.code} + {step}", True, _SUM)

    def offsets(self, place: Place) -> str:
        text = self._in_lanes(place)
        return text.code if text.is_lane else f"spread_idx({text.code})"

    def entry(self, x: Load, place: Place) -> str:
        return self.name(x.tensor) + ("" if self.is_variable(x.tensor) else f"[{place.offset.code}]")

    def _loaded(self, x: Load) -> Text:
        tensor, place = x.tensor, self.place(x)
        kind, name = self.type(tensor), self.name(tensor)
        if place.stride is ZERO and not place.offset.is_lane:
            entry = self.entry(x, place)
            if kind == "char":
                return Text(f"R({entry} != 0)", False)
            is_lane = tensor in self.private or (not self.in_lanes and kind != "idx")
            return Text(f"(real){entry}" if kind == "wide" else entry, is_lane)
        suffix = {"real": "", "char": "_mask", "lane": "_own", "lane_idx": "_own_idx"}.get(kind, f"_{kind}")
        if tensor not in self.private and not place.offset.is_lane:
            return Text(f"load{suffix}({name}, {place.offset.code}, {self.size(place.stride)})", True)
        return Text(f"gather{suffix}({name}, {self.offsets(place)})", True)
