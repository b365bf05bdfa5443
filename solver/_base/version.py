"""The release. pyproject.toml has the same number, and a test holds the two together."""

__version__ = "0.2.0"
