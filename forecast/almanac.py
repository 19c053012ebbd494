"""What depends on nothing but the site and the clock, worked out for several days at a time."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from forecast.slices import SLICE_S, Slices
from forecast.sun import Sun, sun_at
from forecast.typical import typical_weather
from plant.history import DAY_S
from plant.place import Place
from plant.quantities import Floats
from plant.weather import VARIABLES

BLOCK_SLICES = 4 * DAY_S // SLICE_S
MOST_SLICES = 8 * DAY_S // SLICE_S  # a longer window is no plan's, and does not come again

Subject = TypeVar("Subject", bound=Hashable)


def look_up(
    rows_at: Callable[[Subject, Floats], Floats], subject: Subject, slices: Slices
) -> Floats:
    """`rows_at(subject, slices.middle_s)`, which must have a column for each instant alone."""
    count = len(slices.middle_s)
    if not slices.are_whole or count > MOST_SLICES:
        return rows_at(subject, slices.middle_s)
    block, first = divmod(int(slices.middle_s[0]) // SLICE_S, BLOCK_SLICES)
    return _rows_of_block(rows_at, subject, block, count)[:, first : first + count]


def sun_in(place: Place, slices: Slices) -> Sun:
    return Sun(*look_up(_sun_rows, place, slices))


def typical_weather_in(place: Place, slices: Slices) -> dict[str, Floats]:
    return dict(zip(VARIABLES, look_up(_typical_rows, place, slices), strict=True))


@lru_cache(maxsize=6)
def _rows_of_block(
    rows_at: Callable[[Subject, Floats], Floats], subject: Subject, block: int, overhang: int
) -> Floats:
    """It runs on far enough to hold any window that starts in the block."""
    number = block * BLOCK_SLICES + np.arange(BLOCK_SLICES + overhang)
    rows = rows_at(subject, (number + 0.5) * SLICE_S)
    rows.flags.writeable = False
    return rows


def _sun_rows(place: Place, seconds: Floats) -> Floats:
    sun = sun_at(place, seconds)
    return np.array([sun.height, sun.azimuth_degrees, sun.beam_in_space_wm2])


def _typical_rows(place: Place, seconds: Floats) -> Floats:
    typical = typical_weather(place, seconds, sun_at(place, seconds))
    return np.array([typical[variable] for variable in VARIABLES])
