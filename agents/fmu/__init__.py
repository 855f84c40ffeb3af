"""A co-simulation FMU as a law. See docs/fmu.md."""
