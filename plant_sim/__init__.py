"""The grid's physics, and the process that runs it and keeps the clock."""
