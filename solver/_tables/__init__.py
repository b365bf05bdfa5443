"""Data as a function, and the reading of cells that are pasted from a spreadsheet."""
