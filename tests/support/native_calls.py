"""Native modules that record their kernels' calls, since NumPy would give the same numbers if a kernel declined."""

import os
import shutil
from importlib.util import find_spec

import pytest
from native_builds import scope

import matcalc

needs_compiler = pytest.mark.skipif(
    not (os.environ.get("CC") or any(map(shutil.which, ("cc", "clang", "gcc"))) or find_spec("ziglang")),
    reason="needs a C compiler",
)


class Watched:
    """`answers` tells for each call of a kernel whether it gave results.

    `builds` and `sources` have the settings and the C of each library that a new set of shapes asked for.
    """

    def __init__(self, source, modes=("grad",), **options):
        self.module = matcalc.compile(source, "native", modes=modes, **options)
        self.scope, self.answers, self.builds, self.sources = scope(self.module), [], [], []
        # A user's function may have taken the class's name.
        kind = next(x for name, x in self.scope.items() if name.strip("_") == "Kernel" and isinstance(x, type))
        call, built = kind.__call__, self.scope["_built"]

        def recorded_call(kernel, *args):
            found = call(kernel, *args)
            self.answers.append(found is not None)
            return found

        def recorded_build(source, defines=(), *others):
            self.builds.append({name: int(x) for name, _, x in (setting.partition("=") for setting in defines)})
            self.sources.append(source)
            return built(source, defines, *others)

        kind.__call__, self.scope["_built"] = recorded_call, recorded_build

    def in_c(self, function, *args):
        """The result of a function, or of the one with this name, for which no kernel may decline."""
        self.answers.clear()
        found = (getattr(self.module, function) if isinstance(function, str) else function)(*args)
        assert self.answers and all(self.answers), "NumPy ran in place of a kernel"
        return found
