"""Taipower's off-peak days. Unlike public holidays, none moves when it falls on a weekend."""

from datetime import date, timedelta
from functools import cache

FIXED_DAYS = ((1, 1), (2, 28), (4, 4), (5, 1), (9, 28), (10, 10), (10, 25), (12, 25))
FESTIVALS = ("Tomb-Sweeping Day", "Dragon Boat Festival", "Mid-Autumn Festival")
AROUND_LUNAR_NEW_YEAR = range(-2, 5)  # from the day before its eve to the 5th of the first month


@cache
def taipower_off_peak_days(year: int) -> frozenset[date]:
    import holidays

    taiwan = holidays.country_holidays("TW", years=year, observed=False, language="en_US")
    days = {date(year, month, day) for month, day in FIXED_DAYS}
    for festival in FESTIVALS:
        days.update(taiwan.get_named(festival, lookup="exact"))
    if new_year := min(taiwan.get_named("Chinese New Year", lookup="exact"), default=None):
        days.update(new_year + timedelta(days=offset) for offset in AROUND_LUNAR_NEW_YEAR)
    return frozenset(days)
