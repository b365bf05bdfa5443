"""Refining to a tolerance, and estimating the error."""
