"""Errors, limits, threads and array types."""
