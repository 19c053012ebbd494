"""Where the study's compiled code is kept between runs.

It lies inside the swarm's folder, which is writable and changes with the swarm's sources, under a
name that changes with ours.
"""

import hashlib
from functools import cache
from pathlib import Path

from optimizer.swarm import cache as swarms

COMPILED = ("jit", "algorithms", "landscape")


@cache
def folder() -> Path:
    sources = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in COMPILED)
    path = swarms.folder() / f"study-{hashlib.sha256(sources).hexdigest()[:16]}"
    path.mkdir(exist_ok=True)
    return path


def mark() -> Path:
    return folder() / swarms.MARK
