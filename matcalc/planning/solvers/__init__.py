"""One factorization for each matrix. It serves solves, determinants and checks."""

from .choice import root, solver_for
from .factorizations import cholesky
from .low_rank import LowRankUpdate
