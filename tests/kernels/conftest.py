import numpy as np
import pytest
from kernel_library import Maker

SETTINGS = [
    *[(dtype, layout, (), (), 5) for dtype in "df" for layout in ("C", "F", "strided")],
    *[("d", "C", (), (), n) for n in (0, 1, 70)],
    ("d", "F", (), (), 140),
    ("d", "C", (3,), (3,), 3),
    ("f", "F", (2, 1), (3,), 4),
    ("d", "C", (), (2, 3), 5),
    ("d", "C", (2,), (), 70),
    ("d", "C", (0,), (), 3),
    ("d", "C", (), (0,), 3),
    ("d", "C", (2,), (2,), 0),
    ("d", "C", (60,), (60,), 4),
    ("f", "last", (60,), (60,), 4),
    ("d", "last", (2, 40), (), 3),
    ("d", "last", (40,), (2, 1), 1),
]


@pytest.fixture(params=SETTINGS, ids=lambda setting: "-".join(map(str, setting)).replace(" ", ""))
def make(request):
    maker = Maker(*request.param)
    yield maker
    assert all(np.array_equal(A, before) for A, before in maker.made), "an operand was modified"
