"""What a target writes differently from NumPy: subclasses of `Printer` and `ModuleWriter`, which its record names."""
