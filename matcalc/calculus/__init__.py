"""Differentials, the solving of differentiated identities, and adjoints by trace rearrangement."""

from .adjoint import Move, project, pull_back
from .derivation import Derivation, derive
from .differential import differential
from .modes import MODES, Formulas, active_params, formulas, program
from .trail import Step
from .values import resolve
