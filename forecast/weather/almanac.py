"""What depends on nothing but the site and the clock, worked out for several days at a time."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from forecast.slices import SLICE_S, Slices
from forecast.weather.typical import Sun, sun_at, typical_weather
from plant.history import DAY_S
from plant.place import Place
from plant.quantities import Floats
from plant.weather import VARIABLES

BLOCK_SLICES = 4 * DAY_S // SLICE_S
MOST_SLICES = 8 * DAY_S // SLICE_S  # a longer window is no plan's, and does not come again

Subject = TypeVar("Subject", bound=Hashable)


def look_up(
    values_at: Callable[[Subject, Floats], Floats], subject: Subject, slices: Slices
) -> Floats:
    """`values_at(subject, slices.middle_s)`, with time last. No instant may bear on another."""
    count = len(slices.middle_s)
    if not slices.are_whole or count > MOST_SLICES:
        return values_at(subject, slices.middle_s)
    block, first = divmod(int(slices.middle_s[0]) // SLICE_S, BLOCK_SLICES)
    return _values_in_block(values_at, subject, block, count)[..., first : first + count]


def sky_in(place: Place, slices: Slices) -> tuple[Sun, dict[str, Floats]]:
    """The sun, and typical weather."""
    height, azimuth_degrees, beam_in_space_wm2, *typical = look_up(_sky_at, place, slices)
    sun = Sun(height, azimuth_degrees, beam_in_space_wm2)
    return sun, dict(zip(VARIABLES, typical, strict=True))


@lru_cache(maxsize=8)
def _values_in_block(
    values_at: Callable[[Subject, Floats], Floats], subject: Subject, block: int, overhang: int
) -> Floats:
    """It runs on far enough to hold any window that starts in the block."""
    number = block * BLOCK_SLICES + np.arange(BLOCK_SLICES + overhang)
    values = values_at(subject, (number + 0.5) * SLICE_S)
    values.flags.writeable = False
    return values


def _sky_at(place: Place, seconds: Floats) -> Floats:
    sun = sun_at(place, seconds)
    typical = typical_weather(place, seconds, sun)
    of_sun = (sun.height, sun.azimuth_degrees, sun.beam_in_space_wm2)
    return np.array([*of_sun, *(typical[variable] for variable in VARIABLES)])
