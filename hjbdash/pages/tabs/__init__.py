"""One module for each tab of a model's page. Its `tab(page)` describes it, and raises nothing."""
