"""Benchmarks that need Python: the race against peers, quality measurements, and plots."""
