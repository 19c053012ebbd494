"""A replay of history: the controller and its baselines, on one simulated plant and one bill."""
