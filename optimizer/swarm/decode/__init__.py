"""From genes to setpoints and fitness, for a whole swarm at once."""
