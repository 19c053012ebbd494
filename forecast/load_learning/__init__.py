"""One load's forecast from its own history."""
