"""The benchmark behind scripts/benchmark. Every figure is a ratio within one run."""
