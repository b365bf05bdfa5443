"""The penalty that stands for an infinite loss. It wraps a driver, which knows nothing of it."""
