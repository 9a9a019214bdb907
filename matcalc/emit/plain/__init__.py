"""`gen --plain`: a plan as the function that a person would write, with public NumPy and SciPy calls only.

`translation` turns a plan's steps into `expressions`, with the help of a spelling for each kernel. `body` decides which
of those get a variable, and `module` puts the file together.
"""

from . import spellings
from .module import module
