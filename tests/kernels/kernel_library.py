"""The kernels as one namespace, and inputs for them."""

from types import SimpleNamespace

import numpy as np

from matcalc import emit
from matcalc.emit import kernels


def load():
    library, scope = kernels.library(emit.TARGETS["numpy"]), {"__name__": "kernels"}
    imports = sum(kernels.import_sections(library.imports.values()), [])
    exec("\n".join([*imports, *(x.text for x in library.reached(library.names)[0].values())]), scope)
    return SimpleNamespace(**{name[1:]: value for name, value in scope.items() if name.startswith("_")})


k = load()


class Maker:
    """Read-only operands of one dtype and layout. The first and second batch shapes broadcast together."""

    def __init__(self, dtype, layout, first, second, n):
        self.dtype, self.layout, self.first, self.second, self.n = np.dtype(dtype), layout, first, second, n
        self.rng, self.made = np.random.default_rng(0), []

    def lay(self, A):
        A = np.asarray(A, self.dtype)
        if self.layout == "strided":
            A = np.stack([A, A], -1)[..., 0]
        elif self.layout == "last" and A.ndim > 2:
            A = np.moveaxis(np.moveaxis(A, (-2, -1), (0, 1)).copy(), (0, 1), (-2, -1))
        else:
            A = np.array(A, order="F" if self.layout == "F" else "C")
        A.flags.writeable = False
        self.made.append((A, A.copy()))
        return A

    def a(self, *shape):
        return self.lay(self.rng.standard_normal(self.first + shape))

    def b(self, *shape):
        return self.lay(self.rng.standard_normal(self.second + shape))

    def regular(self):
        """Well conditioned, and in need of row swaps."""
        Q = np.linalg.qr(self.a(self.n, self.n))[0]
        return self.lay(Q * np.linspace(1, 2, self.n))

    def spd(self):
        A = self.regular()
        S = A @ A.mT
        return self.lay((S + S.mT) / 2)

    def close(self, got, want, slack=1):
        assert got.dtype == self.dtype and got.shape == np.shape(want)
        tolerance = 300 * slack * np.finfo(self.dtype).eps * max(np.abs(want).max(initial=0), 1)
        np.testing.assert_allclose(got, want, rtol=0, atol=tolerance, equal_nan=False)

    def symmetric(self, got, want):
        self.close(got, want)
        assert np.array_equal(got, got.mT)


def mv(A, x):
    return (A @ x[..., None])[..., 0]
