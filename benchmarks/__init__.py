"""Speed, memory and accuracy of generated code. Run `python -m benchmarks --help` from the repository's root."""
