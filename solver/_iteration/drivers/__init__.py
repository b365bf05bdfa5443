"""What says which steps to take: a horizon, a discount, or the long run."""
