"""From the formulas of one mode to a draft of its steps."""

from .modes import draft
