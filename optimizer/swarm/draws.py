"""Random numbers for compiled code: one xorshift stream a lane, so that they come as vectors."""

import numpy as np
from numpy.typing import NDArray

from optimizer.swarm.jit import inner
from plant.quantities import Floats

Streams = NDArray[np.uint64]


def streams_from(random: np.random.Generator, lanes: int) -> Streams:
    return random.integers(1, 2**64, lanes, dtype=np.uint64)


@inner
def draw(streams: Streams, draws: Floats) -> None:
    """Fill `draws` with numbers in [0, 1)."""
    for i in range(len(draws)):
        bits = streams[i]
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        streams[i] = bits
        draws[i] = np.int32(bits >> np.uint64(33)) * 2.0**-31
