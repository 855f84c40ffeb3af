"""What all sides share. Modules that agents import use the standard library and msgpack only."""
