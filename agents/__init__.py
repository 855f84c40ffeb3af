"""Control laws, one agent's state machine, and its process. Nothing here loads NumPy."""
