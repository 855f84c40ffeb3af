"""Built-in grids and scenarios."""
