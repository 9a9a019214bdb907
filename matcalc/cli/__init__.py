"""The `matcalc` command."""

from . import build, commands, rules
from .group import main

__all__ = ["main"]
