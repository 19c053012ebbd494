"""Meter exports and weather downloads as history. `reading.read_history` is the way in."""
