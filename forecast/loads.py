"""Loads from the site file's day profiles."""

from datetime import date, datetime

import numpy as np

from plant.load_profiles import LoadPeriod, Loads, Profiles
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.tariff_periods import WEEKDAYS, within
from plant.timeline import MINUTES_PER_DAY

SEASONS = ("winter", "spring", "summer", "autumn")  # three months each, from a northern December
PROFILE_KEYS = tuple(Profiles.model_fields)
SUNDAY = {"sun", "weekend"}


def has_profile(site: Site, carrier: Carrier) -> bool:
    tables = (site.loads, *site.loads.period) if site.loads else ()
    keys = [key for key in (f"{carrier}_kw", f"{carrier}_kw_per_c") if key in PROFILE_KEYS]
    return any(getattr(table, key) for table in tables for key in keys)


def profile_loads_kw(site: Site, seconds: Floats, air_c: Floats) -> dict[Carrier, Floats]:
    """0 where the site file gives none."""
    zone, loads = site.zone, site.loads
    if loads is None:
        return {carrier: np.zeros(len(seconds)) for carrier in CARRIERS}
    clock = [datetime.fromtimestamp(instant, zone) for instant in seconds.tolist()]
    day_number = np.array([local.toordinal() for local in clock])
    minute = np.array([local.hour * 60 + local.minute for local in clock])

    columns = {key: np.zeros(len(seconds)) for key in PROFILE_KEYS}
    for number in np.unique(day_number):
        today = day_number == number
        for key, values in _profiles_on(date.fromordinal(number), site, loads).items():
            columns[key][today] = np.take(values, minute[today] * len(values) // MINUTES_PER_DAY)

    too_warm_c = np.maximum(air_c - loads.cooling_above_c, 0)
    too_cold_c = np.maximum(loads.heating_below_c - air_c, 0)
    return {
        "electric": columns["electric_kw"],
        "heating": columns["heating_kw"] + columns["heating_kw_per_c"] * too_cold_c,
        "cooling": columns["cooling_kw"] + columns["cooling_kw_per_c"] * too_warm_c,
    }


def _profiles_on(day: date, site: Site, loads: Loads) -> dict[str, tuple[float, ...]]:
    """A later period overrides an earlier one. A holiday is a Sunday where no period names it."""
    periods = [period for period in loads.period if _in_season(period, day, site.site.latitude)]
    # Asked only where it matters, since the calendar of holidays is slow to load.
    may_matter = site.site.holidays and any(period.days for period in periods)
    holiday = may_matter and site.site.is_holiday(day)
    profiles = loads.given
    for key in PROFILE_KEYS:
        setting = [period for period in periods if getattr(period, key)]
        if not holiday:
            kinds = {WEEKDAYS[day.weekday()], "weekday" if day.weekday() < 5 else "weekend"}
        elif any("holiday" in (period.days or ()) for period in setting):
            kinds = {"holiday"}
        else:
            kinds = SUNDAY
        for period in setting:
            if not period.days or kinds.intersection(period.days):
                profiles[key] = getattr(period, key)
    return profiles


def _in_season(period: LoadPeriod, day: date, latitude: float) -> bool:
    northern_month = day.month + (6 if latitude < 0 else 0)
    if period.seasons and SEASONS[northern_month % 12 // 3] not in period.seasons:
        return False
    return not period.dates or within(period.dates, day)
