"""The language: from the text of a source to the functions and rules of `algebra`."""

from .catalog import Library, library, other_functions
from .functions.intrinsics import PUBLIC as FUNCTIONS
from .loading import SYNTAXES, Module, formula, load
from .scope import CONSTANTS
from .values import ShapeError
