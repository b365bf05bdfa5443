"""The random sizes of events, as values with weights."""
