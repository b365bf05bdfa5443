"""What the searches over controls and choices are given."""
