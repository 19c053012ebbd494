"""What a site's clocks show, for many instants at once."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from plant.history import DAY_S
from plant.quantities import Ints

QUARTER_HOUR_S = 900  # clocks change only on a quarter hour of UTC


def days_and_minutes(seconds: Ints, zone: ZoneInfo) -> tuple[Ints, Ints]:
    """The local day, counted from 1970, and the minute of that day."""
    day, second = np.divmod(seconds + utc_offsets_s(seconds, zone), DAY_S)
    return day, second // 60


def date_of(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def utc_offsets_s(seconds: Ints, zone: ZoneInfo) -> Ints:
    first = int(seconds.min()) // DAY_S
    days = range(first, int(seconds.max()) // DAY_S + 1)
    by_quarter = np.concatenate([_offsets_of_day_s(day, zone) for day in days])
    return by_quarter[(seconds - first * DAY_S) // QUARTER_HOUR_S]


@lru_cache(maxsize=32)
def _offsets_of_day_s(day: int, zone: ZoneInfo) -> Ints:
    starts_s = range(day * DAY_S, (day + 1) * DAY_S, QUARTER_HOUR_S)
    offsets = [datetime.fromtimestamp(start_s, zone).utcoffset() for start_s in starts_s]
    return np.array([(each or timedelta()).total_seconds() for each in offsets], dtype=np.int64)
