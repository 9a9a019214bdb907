"""What differs between the array libraries that code is generated for."""

from dataclasses import dataclass

from ..planning import Style


@dataclass(frozen=True)
class Target:
    name: str
    namespace: str  # the module that has exp, log, sqrt and so on; a kernel file imports it under this name
    kernels: tuple[str, ...]  # folders or files of `templates/`; the first definition of a name is taken
    template: str
    style: Style


TARGETS = {
    "numpy": Target(
        "numpy",
        "np",
        ("numpy/glue", "numpy/kernels"),
        "numpy/module.py.jinja",
        Style(in_place=True, fused=True, refined=True),
    ),
}
