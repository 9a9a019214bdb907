"""A NumPy module whose functions first offer their arguments to a kernel."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

from ... import nests
from ...algebra import Program
from ...planning import Draft, Value, steps
from ..arguments import Signature
from ..functions import Writer
from ..modules import ModuleWriter
from ..syntax.code import Code, Statement, call, code, definition, joined, quoted, tupled
from ..syntax.names import Names
from . import headers, kernels


def _c_text(name: str, text: str) -> str:
    """Nothing of a user's is in the C but identifiers, which are ASCII."""
    return f'{name} = r"""\n{text}"""'


class NativeWriter(ModuleWriter):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._kernels: dict[tuple[str, str], str] = {}
        self._texts: list[str] = []
        self._sources: list[str] = []
        self._whole: dict[Program, list[tuple[list[str], Value]]] = {}  # for each draft, its kernels and its result

    def _named(self, kernel: nests.Kernel, wanted: str) -> str:
        text, sizes = kernels.c_source(kernel)
        key = text, kernels.definition(kernel, "_", "_", sizes)
        if key not in self._kernels:
            free = Names(self.own | self.public.taken | self._words)
            name, source_name = self._kernels[key], _ = free.numbered(wanted), None
            source_name = free.numbered(f"{name}_source")
            self.own |= {name, source_name}
            self.public.taken |= {name, source_name}
            self._sources.append(text)
            self._texts += [_c_text(source_name, text), kernels.definition(kernel, name, source_name, sizes)]
        return self._kernels[key]

    _words = {"_C_PRELUDE"}

    def compiler(self, program: Program) -> Callable[[Draft], None]:
        return partial(self._compile, program)

    def _compile(self, program: Program, draft: Draft) -> None:
        stem = re.sub(r"^_*", "_", self.names[program.function])
        whole = nests.whole_functions(program, draft, self.checks, self.symmetric)
        modes = ("value", "pullback") if draft.pullback else (program.mode,)
        if names := [self._named(kernel, f"{stem}_{mode}_in_c") for kernel, mode in zip(whole, modes)]:
            self._whole.setdefault(program, []).append((names, draft))
        nests.carve(draft, lambda kernel: self._named(kernel, f"{stem}_region"))

    def written(self, writer: Writer, name: str, helper: str) -> Iterator[Statement]:
        raise NotImplementedError
