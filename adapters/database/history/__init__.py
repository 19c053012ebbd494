"""A site's history: what was imported, and what the daemon measured."""
