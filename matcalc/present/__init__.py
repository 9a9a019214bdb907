"""Formulas as a textbook prints them: as text, LaTeX, MathML, or source in the language itself."""

from .brief import summary, text
from .report import Report
from .source import declared_type
