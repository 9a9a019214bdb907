"""Running totals."""

from ..expressions import Expr, linalg, np
from ..translation import Translator, spells


@spells("_logcumsumexp")
def logcumsumexp(t: Translator, x: Expr, axis: int) -> Expr:
    return np.logaddexp.accumulate(x)


@spells("_linear_scan")
def linear_scan(t: Translator, a: Expr, b: Expr, axis: int, reverse: bool = False) -> Expr:
    """A solve with a bidiagonal matrix, in which the columns follow each other."""
    is_vector = t.step.rank == 1
    below = np.append(-a, 0) if is_vector else np.pad(-a, ((0, 1), (0, 0))).T.ravel()
    bands = t.named(np.stack([np.ones_like(below), below]), "bands")
    y = linalg.lapack.dtbtrs(bands, b if is_vector else b.T.ravel(), uplo="L", **({"trans": "T"} if reverse else {}))[0]
    return y if is_vector else y.reshape(t.shape(t.step.shape), order="F")
