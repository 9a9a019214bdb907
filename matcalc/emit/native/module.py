"""A NumPy module whose functions first offer their arguments to a kernel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from ... import nests
from ...algebra import Function, Program, Size
from ...nests import Kernel, limits
from ...planning import Draft, Value, steps
from ..functions import Writer
from ..modules import ModuleWriter
from ..syntax.code import Code, Piece, Statement, call, code, definition, joined, quoted, tupled
from ..syntax.names import Names
from . import headers, kernels


def _c_text(name: str, text: str) -> str:
    """Nothing of a user's is in the C but identifiers."""
    return f'{name} = r"""\n{text}"""'


def _is_bounded_by(work: Size, other: Size) -> bool:
    """Whether it is at most a constant times the other, at all sizes."""
    return all(any(Counter(own) <= Counter(x) for x, _ in other.terms) for own, _ in work.terms)


def _unpacked(result: Value, found: str, numbers: Iterator[int], bare: bool = True) -> Code:
    if result.action is steps.TUPLE:
        return tupled([_unpacked(item, found, numbers, False) for item in result.args], bare)
    return code(f"{found}[{next(numbers)}]")


class NativeWriter(ModuleWriter):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.compiler = self._compile
        self._prelude = self._free("_C_PRELUDE")
        self._names: dict[tuple[str, str], str] = {}  # of the kernels, by their C and their facts
        self._stem = ""  # of the names of the function at hand
        self._sources: list[str] = []
        self._texts: list[str] = []
        self._whole: dict[Program, list[list[Kernel]]] = {}  # for each order of the steps

    def _free(self, wanted: str) -> str:
        name = Names(self.own | self.public.taken).numbered(wanted)
        self.own.add(name)
        self.public.taken.add(name)
        return name

    def _named(self, kernel: Kernel, wanted: str, maker: str = "_Kernel", rival: str = "") -> str:
        text, sizes = kernels.c_source(kernel)
        larger = self._named(kernel.with_blas, f"{wanted}_with_blas") if kernel.with_blas else ""
        others = {"rival": rival, "otherwise": larger}
        key = text, kernels.definition(kernel, "_", [maker], sizes, others)
        if key not in self._names:
            name = self._names[key] = self._free(wanted)
            source = self._free(f"{name}_source")
            self._sources.append(text)
            self._texts.append(_c_text(source, text))
            self._texts.append(kernels.definition(kernel, name, [maker, self._prelude, source], sizes, others))
        return self._names[key]

    def definitions(self, function: Function, modes: Sequence[str]) -> Iterator[Statement]:
        self._stem = f"_{self.names[function].lstrip('_')}"
        return super().definitions(function, modes)

    def _compile(self, program: Program, draft: Draft) -> None:
        self._whole.setdefault(program, []).append(nests.whole_functions(program, draft, self.checks, self.symmetric))
        nests.carve(draft, lambda kernel: self._named(kernel, f"{self._stem}_region", "_Region"))

    def _cheapest(self, orders: Sequence[Kernel], wanted: str) -> str:
        """The name of a kernel that stands for all those that are far cheaper than the rest at some sizes."""
        name, works = "", list[Size]()
        for kernel in orders:
            work = limits.work(kernel.root.body)
            if not any(_is_bounded_by(earlier, work) for earlier in works):
                name = self._named(kernel, wanted, rival=name)
                works.append(work)
        return name

    def written(self, writer: Writer, name: str, helper: str) -> Iterator[Statement]:
        program, signature, by_steps = writer.program, writer.signature, writer.function(name, helper)
        orders = self._whole.pop(program)
        if not all(orders):
            yield by_steps
            return
        stem, documentation = self._stem, by_steps.body[0]
        modes = ("value", "pullback") if program.mode == "vjp" else (program.mode,)
        # The locals have their names already, and none of them may hide a kernel.
        local = {*signature.names.taken, *(x for printer in writer.printers for x in printer.names.taken)}
        self.public.taken |= {x for x in local if x.startswith(stem)}
        first, *others = (self._cheapest(found, f"{stem}_{mode}_in_c") for found, mode in zip(zip(*orders), modes))
        found = Names(local).exact("found")
        given: list[Piece] = [*signature.params]
        if writer.tuples:
            labels = [[param.name for param in program.function.params], writer.seeds]
            given = [
                _checked(x, own, label) for x, own, label in zip(writer.tuples, labels, ("args", "tangents")) if own
            ]
        test = code(f"{found} := ", call(first, *given))
        result = writer.variants[0].block.result
        if not others:
            offer = Statement("if ", test, (Statement("return ", _unpacked(result, found, count())),))
            yield by_steps._replace(body=(documentation, offer, *by_steps.body[1:]))
            return
        steps_name, seed = self._free(f"{stem}_vjp_by_steps"), writer.cotangents or writer.seeds[0]
        seeds = _checked(seed, writer.seeds, "the cotangent") if writer.cotangents else seed
        ways = call(others[0], *given, seeds), call(code(call(steps_name, *given), "[1]"), seed)
        pullback_name = Names(local - {"pullback"} | {*signature.params, seed}).exact("pullback")
        pullback = definition(pullback_name, [seed], [Statement("return ", joined(ways, " or "))])
        both = Statement("return ", joined([_unpacked(result.args[0], found, count(), False), pullback_name]))
        otherwise = Statement("return ", call(steps_name, *given))
        yield definition(name, signature.params, [documentation, Statement("if ", test, (pullback, both)), otherwise])
        yield definition(steps_name, signature.params, by_steps.body[1:])

    def ending(self) -> list[str]:
        return [_c_text(self._prelude, headers.prelude(self._sources)), *self._texts] if self._texts else []


def _checked(variable: str, names: Sequence[str], label: str) -> Code:
    return call("*_sequence", variable, tupled(map(quoted, names)), quoted(label))
