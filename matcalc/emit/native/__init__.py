"""The native target: C for the loops of `matcalc.loops`, and the Python that carries it."""
