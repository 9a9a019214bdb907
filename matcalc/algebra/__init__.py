"""Expression nodes, their shapes and structure, and the named rewrites that keep them in normal form."""

from . import rewrites
from .bodies import Body
from .closing import closed
from .definitions import DISCRETE, KINDS, Assignment, Bound, Check, Function, Param, Program, Rule
from .entrywise import CONDITIONS, ENTRYWISE, FACTS, SELECTIONS, Provider, kernel_of
from .grouping import ungated, ungrouped, unguarded, with_plain_sums, written_sum
from .node import *
from .ops import *
from .rewrites.tails import without_cancellation
from .rewriting import REWRITES, Fired, assuming, recording, verbatim
from .sigmoids import with_complements
from .simplify import simplify
from .sizes import SCALAR, UNIT, Atom, Shape, Size, shape_of
from .structure import mirrors
from .substitute import mapped_groups, sizes_in, substitute, transform
