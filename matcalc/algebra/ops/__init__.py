"""The operations, by family. Each is a subclass of `Node` that holds all that the compiler knows of it."""

from ..node import Node, Symbol
from .arithmetic import *
from .calls import *
from .constants import *
from .determinants import *
from .discrete import *
from .equations import *
from .families import *
from .functions import *
from .gathering import *
from .gradients import *
from .loops import *
from .markers import *
from .matrices import *
from .scans import *
from .selections import *
from .spectral import *
from .tensors import *


def _kinds(base: type[Node]) -> list[type[Node]]:
    return [leaf for kind in base.__subclasses__() for leaf in _kinds(kind)] or [base]


OPERATIONS = tuple(_kinds(Node))
