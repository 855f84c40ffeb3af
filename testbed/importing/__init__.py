"""Users' own grids."""
