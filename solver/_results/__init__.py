"""The solution, its warnings and its files."""
