"""Expression nodes, their shapes and structure, and the named rewrites that keep them in normal form."""

from . import rewrites
from .build import (
    add,
    adjugate,
    adjugate_slope,
    apply,
    broadcast,
    combine,
    complement,
    concat,
    cotangent_of,
    det,
    detsign,
    diag,
    diagpart,
    direction,
    divide,
    divided,
    einsum,
    eye,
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
    matmul,
    mul,
    neg,
    newton,
    norm,
    number,
    ones,
    pi,
    power,
    product,
    promise,
    rebuild,
    recurrence,
    reshape,
    sample,
    scale,
    select,
    size,
    skew,
    softmax,
    sub,
    sylvester,
    sym,
    symbol,
    tangent_of,
    total,
    trace,
    transpose,
    tri,
    zeros,
)
from .calls import NATIVE, call, invertibility_checks, siblings
from .definitions import KINDS, Assignment, Bound, Check, Function, Param, Program, Rule
from .node import BINDERS, Node, Symbol, postorder, raw
from .parts import factors_of, halves, split, terms_of
from .rewriting import REWRITES, Fired, assuming, recording, verbatim
from .simplify import simplify
from .sizes import SCALAR, UNIT, Atom, Shape, Size, shape_of
from .structure import mirrors
from .substitute import substitute
