"""Each load's forecast: from the site file's profiles, and then from its own history."""
