"""Derivations step by step, from the engine's own record. See `docs/explain.md`."""

from .explanation import NOTATIONS, Explanation, explain, stylesheet
