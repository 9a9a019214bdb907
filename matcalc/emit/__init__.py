"""From plans to a standalone module, through the templates. See `docs/emitting.md`."""

from .functions import DEFAULT_MODES, MODES
from .modules import MARK, module
from .targets import TARGETS, Target
