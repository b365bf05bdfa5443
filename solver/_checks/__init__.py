"""The checks of a solve."""
