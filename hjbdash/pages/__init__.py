"""The pages: what an address shows, and what fills it."""
