"""SymPy expressions in (`reading`) and out (`writing`). Both import SymPy, which is slow, so import them late."""
