"""The `matcalc` command."""

from . import commands, rules
from .group import main

__all__ = ["main"]
