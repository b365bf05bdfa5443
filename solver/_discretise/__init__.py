"""The grid, the generator, the obstacles and the time steps."""
