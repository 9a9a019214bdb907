"""What differs between the array libraries that code is generated for."""

import pkgutil
from dataclasses import dataclass
from typing import Any

from ..planning import Style


@dataclass(frozen=True)
class Target:
    name: str
    namespace: str  # the module that has exp, log, sqrt and so on; a kernel file imports it under this name
    kernels: tuple[str, ...]  # folders or files of `templates/`; the first definition of a name is taken
    template: str
    style: Style
    library: str = "kernels:Library"  # classes of this package, which are imported only when they are needed
    printer: str = "printer:Printer"

    @staticmethod
    def part(name: str) -> Any:
        return pkgutil.resolve_name(f"{__package__}.{name}")


TARGETS = {
    "numpy": Target(
        "numpy",
        "np",
        ("numpy/glue", "numpy/kernels"),
        "numpy/module.py.jinja",
        Style(in_place=True, fused=True, refined=True),
    ),
    "cupy": Target(
        "cupy",
        "cp",
        ("cupy/kernels",),
        "cupy/module.py.jinja",
        Style(fused=True),
        library="cupy_library:CupyLibrary",
        printer="cupy_printer:CupyPrinter",
    ),
}
