"""Rules that a plant could be run by in place of the controller."""
