"""What is read from a run: its policy, its switch points and its `Solution`."""
