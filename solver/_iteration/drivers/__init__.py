"""What steers the steps: a horizon, a discount or the long run, and the penalty around them."""
