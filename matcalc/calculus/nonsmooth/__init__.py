"""Points where the plain chain rule gives NaN or the wrong side: kinks, zero distances and dropped entries."""
