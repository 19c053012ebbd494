"""`dispatch run`. `loop.py` is its logic, on any clock; `service.py` makes a process of it."""

from pathlib import Path


def simulation_database(database: Path) -> Path:
    """Where a simulation is recorded, unless --db says otherwise."""
    return database.parent / f"{database.stem}-simulated{database.suffix}"
