"""The entry-wise functions, with all that the compiler knows of each. Their derivatives are in `rules/`."""

from dataclasses import dataclass
from enum import Enum, auto


class Provider(Enum):
    """Where code finds a function."""

    NUMPY = auto()  # every array library has it, by its own name
    SCIPY = auto()  # a kernel, which plain code takes from `scipy.special`
    KERNEL = auto()  # a kernel with a plain form of its own
    OTHER = auto()  # it is written with others


@dataclass(frozen=True)
class Facts:
    provider: Provider
    arity: int = 1
    short: str = ""  # its name in C, `math` and SymPy, if that is another
    sign: str = ""  # that of its values: positive or nonnegative
    keeps_sign: bool = False  # it is positive, or not negative, if its first operand is
    keeps_zero: bool = False
    commutes: bool = False
    has_poles: bool = False  # it is infinite or NaN at some finite operands
    overflows: bool = False  # at operands of a moderate size
    is_flat_below: bool = False  # its slope is zero at -inf
    is_cheap: bool = False  # a kernel that is as fast as a multiplication


_NUMPY, _SCIPY, _KERNEL, _OTHER = Provider

# Each has a rule of the same name. Those with an underscore are only in the slopes that code computes.
ENTRYWISE = {
    "exp": Facts(_NUMPY, sign="positive", overflows=True, is_flat_below=True),
    "expm1": Facts(_NUMPY, keeps_sign=True, keeps_zero=True, overflows=True, is_flat_below=True),
    "log": Facts(_NUMPY, has_poles=True),
    "log1p": Facts(_NUMPY, keeps_sign=True, keeps_zero=True, has_poles=True),
    "log2": Facts(_NUMPY, has_poles=True),
    "log10": Facts(_NUMPY, has_poles=True),
    "logaddexp": Facts(_NUMPY, 2, commutes=True, is_flat_below=True),
    "log1mexp": Facts(_KERNEL, has_poles=True, is_flat_below=True),
    "sin": Facts(_NUMPY, keeps_zero=True),
    "cos": Facts(_NUMPY),
    "tan": Facts(_NUMPY, keeps_zero=True),
    "arcsin": Facts(_NUMPY, short="asin", keeps_sign=True, keeps_zero=True, has_poles=True),
    "arccos": Facts(_NUMPY, short="acos", sign="nonnegative", has_poles=True),
    "arctan": Facts(_NUMPY, short="atan", keeps_sign=True, keeps_zero=True),
    "arctan2": Facts(_NUMPY, 2, short="atan2"),
    "hypot": Facts(_NUMPY, 2, sign="nonnegative", commutes=True),
    "sinh": Facts(_NUMPY, keeps_sign=True, keeps_zero=True, overflows=True),
    "cosh": Facts(_NUMPY, sign="positive", overflows=True),
    "tanh": Facts(_NUMPY, keeps_sign=True, keeps_zero=True, is_flat_below=True),
    "arcsinh": Facts(_NUMPY, short="asinh", keeps_sign=True, keeps_zero=True),
    "arctanh": Facts(_NUMPY, short="atanh", keeps_sign=True, keeps_zero=True, has_poles=True),
    "sigmoid": Facts(_KERNEL, sign="positive", is_flat_below=True),
    "softplus": Facts(_KERNEL, sign="positive", is_flat_below=True),
    "relu": Facts(_KERNEL, sign="nonnegative", keeps_zero=True, is_flat_below=True, is_cheap=True),
    "abs": Facts(_NUMPY, sign="nonnegative", keeps_zero=True),
    "sign": Facts(_NUMPY, keeps_zero=True),
    "step": Facts(_KERNEL, sign="nonnegative", keeps_zero=True, is_cheap=True),
    "maximum": Facts(_NUMPY, 2, commutes=True, is_flat_below=True, is_cheap=True),
    "minimum": Facts(_NUMPY, 2, commutes=True, is_cheap=True),
    "reciprocal": Facts(_KERNEL, keeps_sign=True, keeps_zero=True, is_cheap=True),
    "erf": Facts(_SCIPY, keeps_zero=True),
    "erfc": Facts(_SCIPY, sign="positive"),
    "ndtr": Facts(_SCIPY, sign="positive"),
    "log_ndtr": Facts(_SCIPY),
    "gammaln": Facts(_SCIPY, has_poles=True),
    "digamma": Facts(_SCIPY, has_poles=True),
    "polygamma": Facts(_SCIPY, 2, has_poles=True),
    "power": Facts(_OTHER, 2, keeps_sign=True, has_poles=True),
    "xlogy": Facts(_SCIPY, 2, has_poles=True),
    "_cosine": Facts(_OTHER, 2),
    "_excess": Facts(_KERNEL, 2, is_cheap=True),
    "_slack": Facts(_KERNEL, is_cheap=True),
    "_mills": Facts(_KERNEL, sign="positive"),
    "_mills_gap": Facts(_KERNEL, sign="positive"),
}
# These guard the arithmetic of derivatives, and have no rule. `docs/graph.md` gives their meanings.
GUARDS = {
    "keep": Facts(_KERNEL, 2, is_cheap=True),
    "negligible": Facts(_KERNEL, 2, sign="nonnegative"),
    "ratio": Facts(_KERNEL, 2),
    "differentiated_as": Facts(_OTHER, 2),
}
# These are 1 where they hold and else 0, and have no derivative.
CONDITIONS = dict.fromkeys(
    ("less", "less_equal", "equal", "not_equal", "logical_and", "logical_or"),
    Facts(_KERNEL, 2, sign="nonnegative", is_cheap=True),
)
# A condition comes first, and each is linear in what it selects.
SELECTIONS = {
    "where": Facts(_KERNEL, 3, is_cheap=True),
    "gate": Facts(_OTHER, 3),
    "held": Facts(_OTHER, 2),
}
FACTS = ENTRYWISE | GUARDS | CONDITIONS | SELECTIONS


def kernel_of(function: str) -> str:
    return f"_{function.lstrip('_')}"
