"""Traces: their format, the importers, and a receiver's stored data."""
