"""The dashboard, the command line, and figures for a notebook.

`plot`, `explore` and `__version__` are public. Every module in this package is private.
"""

from solver import __version__

from .notebook import explore, plot

__all__ = ["__version__", "explore", "plot"]
