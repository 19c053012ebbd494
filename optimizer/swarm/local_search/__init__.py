"""Finishes the plan whose shape the swarm found."""
