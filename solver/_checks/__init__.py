"""What to doubt about an answer. `check` lists the checks in their order."""
