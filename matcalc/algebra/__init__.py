"""Expression nodes, their shapes and structure, and the named rewrites that keep them in normal form."""

from . import rewrites
from .arithmetic import (
    add,
    chain,
    combine,
    cotangent_of,
    divide,
    eye,
    halves,
    matmul,
    mul,
    neg,
    number,
    ones,
    pi,
    power,
    product,
    scale,
    scaled,
    size,
    sub,
    symbol,
    tangent_of,
    transpose,
    zeros,
)
from .build import (
    adjugate,
    adjugate_slope,
    apply,
    broadcast,
    centred,
    column,
    complement,
    concat,
    det,
    detsign,
    diag,
    diagpart,
    direction,
    divided,
    einsum,
    flatten,
    frechet,
    gap,
    inner,
    inv,
    kink,
    kron,
    linear_solve,
    logabsdet,
    logdet,
    logsumexp,
    newton,
    norm,
    promise,
    recurrence,
    reshape,
    sample,
    select,
    skew,
    softmax,
    sylvester,
    sym,
    total,
    trace,
    tri,
)
from .calls import ENTRYWISE, NATIVE, bind_sizes, call, instantiate, invertibility_checks, product_facts, siblings
from .complements import with_complements
from .definitions import KINDS, Assignment, Bound, Check, Function, Param, Program, Rule
from .node import BINDERS, Node, Symbol, postorder, raw
from .parts import (
    ONE,
    factors_of,
    is_applied,
    is_multiple,
    is_ones,
    is_sum,
    junction,
    powers_of,
    split,
    terms_of,
    untransposed,
)
from .rewriting import REWRITES, Fired, assuming, recording, verbatim
from .simplify import simplify
from .sizes import SCALAR, UNIT, Atom, Shape, Size, shape_of
from .structure import mirrors
from .substitute import rebuild, substitute, transform
