"""Speed and quality figures, each beside its target. Run `python -m benchmarks --help`."""
