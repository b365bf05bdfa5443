"""The nodes in space and in time."""
