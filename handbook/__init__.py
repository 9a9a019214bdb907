"""Builds the handbook: a static site whose formulas all come from the engine. Run `python -m handbook [OUTPUT]`."""
