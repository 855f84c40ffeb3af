"""`gridflock assess`: a test plan drawn up from the grid, and what a law makes of it."""
