"""What differs between the array libraries that code is generated for."""

import pkgutil
from dataclasses import dataclass
from typing import Any

from ..planning import Style


@dataclass(frozen=True)
class Target:
    name: str
    namespace: str  # the module that has exp, log, sqrt and so on; shared kernels call it `xp`
    kernels: tuple[str, ...]  # folders of `templates/kernels/`; the first definition of a name is taken
    template: str
    style: Style
    sparse_namespace: str = ""  # shared kernels call it `xsparse`
    library: str = "kernels:Library"  # classes of this package, which are imported only when they are needed
    printer: str = "printer:Printer"
    writer: str = "modules:ModuleWriter"

    @staticmethod
    def part(name: str) -> Any:
        return pkgutil.resolve_name(f"{__package__}.{name}")


def _framework(name: str) -> Target:
    kernels = name, "traced", "portable"
    classes = {"printer": "backends.frameworks:FrameworkPrinter", "writer": "backends.frameworks:FrameworkWriter"}
    return Target(name, "xp", kernels, f"modules/{name}.py.jinja", Style(differentiated=True), **classes)


TARGETS = {
    "numpy": Target(
        "numpy",
        "np",
        ("numpy", "eager", "portable"),
        "modules/numpy.py.jinja",
        Style(in_place=True, fused=True, tuned=True),
        sparse_namespace="sparse",
    ),
    "native": Target(
        "native",
        "np",
        ("native", "numpy", "eager", "portable"),
        "modules/native.py.jinja",
        Style(in_place=True, fused=True, tuned=True),
        sparse_namespace="sparse",
        writer="native.module:NativeWriter",
    ),
    "cupy": Target(
        "cupy",
        "cp",
        ("cupy", "eager", "portable"),
        "modules/cupy.py.jinja",
        Style(fused=True),
        sparse_namespace="cpsparse",
        library="cupy_library:CupyLibrary",
        printer="backends.cupy:CupyPrinter",
    ),
    "torch": _framework("torch"),
    "jax": _framework("jax"),
}
