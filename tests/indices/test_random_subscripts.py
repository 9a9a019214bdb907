"""Random mixtures of subscripts read and write the entries that NumPy's do."""

import numpy as np
import pytest
from generated_modules import build, formula

PIECES = [":", "1:", "::-1", "0", "-1", "None", "None", "i", "j", "i", "t", "[1, 0]", "i[:, None]", "...", "::2"]
TYPES = "T: tensor[a, b, c, d], i: index[2], j: index[2], t: index"


@pytest.mark.parametrize("seed", range(40))
def test_they_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    known = {"T": rng.random((3, 4, 5, 6)), "i": np.array([-1, 1]), "j": np.array([0, -1]), "t": 1}
    pieces = list(rng.choice(PIECES, 4))
    text = ", ".join(x for at, x in enumerate(pieces) if x != "..." or x not in pieces[:at])
    where, T = eval(f"at[{text}]", known | {"at": np.s_}), known["T"]
    body = f"v = T[{text}]; A = T; A[{text}] = v**2; B = T; B[{text}] += v; return v, A, B"
    value, pullback = build(formula(TYPES, body), modes=["vjp"]).f_vjp(*known.values())
    A, B, slope = T.copy(), T.copy(), np.ones(T.shape)
    A[where], B[where], slope[where] = T[where] ** 2, 2 * T[where], 2 * T[where]
    gradient = pullback((0 * value[0], np.ones(T.shape), 0 * T))
    for found, expected in zip([*value, *gradient], [T[where], A, B, slope], strict=True):
        np.testing.assert_allclose(found, expected, strict=True)
