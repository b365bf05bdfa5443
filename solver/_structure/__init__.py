"""What can be known of a problem before there is a grid, read once from its recorded formulas."""
