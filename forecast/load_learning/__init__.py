"""Each load's forecast from its own history."""
