"""Benchmarks and trials on virtual patients."""
