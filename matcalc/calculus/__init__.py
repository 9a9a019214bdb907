"""Differentials, the solving of differentiated identities, and adjoints by trace rearrangement."""

from .adjoint import Move, project, pull_back
from .derivation import derive, differential, resolve
from .modes import MODES, Formulas, active_params, for_reading, formulas, program, require_derivatives
from .trail import Derivation, Step
