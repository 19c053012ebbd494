"""The cycle, and the command line that drives it."""
