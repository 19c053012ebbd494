"""Weather in, a window out: PV, wind and loads."""
