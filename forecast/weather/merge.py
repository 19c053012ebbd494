"""One weather from many reports: each variable, in each slice, from the best source that has it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from itertools import chain

import numpy as np

from forecast.slices import SLICE_S, Slices
from forecast.weather.almanac import sky_in
from forecast.weather.recent import estimate_weather
from forecast.weather.typical import Sun, solar_days, sun_at
from plant.history import History
from plant.place import Place
from plant.quantities import Flags, Floats
from plant.site import Site
from plant.weather import CLEAR_SKY_SHARE, IRRADIANCE, VARIABLES, Series, WeatherReport

# Forecasts are renewed about this often, so a smaller difference in age is no reason to prefer one.
ISSUE_INTERVAL = timedelta(hours=6)

# The variable that each of a report's series gives. Of two for one variable, the first is better.
SUPPLIES = {variable: variable for variable in VARIABLES} | {CLEAR_SKY_SHARE: IRRADIANCE}

LONGEST_BRIDGE_S = 3 * 3600  # CWA's own step
REACH_S = 3600  # a forecast that CWA has just issued starts up to an hour from now
SAMPLES_PER_INTERVAL = 3600 // SLICE_S
BROAD_DAYLIGHT = 0.15  # a height of the sun, 9°, at which the darkest sky gives some light
DARK_WM2 = 1


@dataclass(frozen=True, eq=False)
class Contribution:
    """The slices in which one source supplied one variable."""

    variable: str
    slices: Flags
    report: WeatherReport | None = None  # None for typical weather, and for an estimate
    stored: bool = False
    from_words: bool = False  # irradiance guessed from a description of the sky
    measured_until_s: int | None = None  # for an estimate from the site's history

    @property
    def typical(self) -> bool:
        return self.report is None and self.measured_until_s is None


@dataclass(frozen=True, eq=False)
class MergedWeather:
    sun: Sun
    values: Mapping[str, Floats]  # by variable, one value a slice
    contributions: tuple[Contribution, ...]

    def from_service(self, variable: str) -> Floats | None:
        """NaN where no weather service gave it, and None if that is everywhere."""
        served = [p.slices for p in self.contributions if p.variable == variable and p.report]
        return np.where(np.any(served, axis=0), self.values[variable], np.nan) if served else None

    def is_typical(self, variable: str) -> Flags:
        parts = (p.slices for p in self.contributions if p.variable == variable and p.typical)
        return next(parts, np.zeros(len(self.values[variable]), bool))


def merge_weather(
    site: Site,
    slices: Slices,
    fresh: Sequence[WeatherReport],
    stored: Sequence[WeatherReport],
    history: History,
) -> MergedWeather:
    """`history` must end by the first slice."""
    sun, typical = sky_in(site.site, slices)
    values, always = dict(typical), np.full(len(slices.middle_s), True)
    wanted = dict.fromkeys(VARIABLES, always) | {IRRADIANCE: sun.height > 0}  # none by night
    parts: dict[str, list[Contribution]] = {variable: [] for variable in VARIABLES}
    for variable, report, name in _offers(site, fresh, stored):
        if not np.count_nonzero(wanted[variable]):
            continue
        offered = _offered(report, name, site.site, slices.middle_s, sun)
        if (taken := wanted[variable] & np.isfinite(offered)).any():
            values[variable] = np.where(taken, offered, values[variable])
            wanted[variable] = wanted[variable] & ~taken
            part = Contribution(variable, taken, report, report not in fresh, name != variable)
            parts[variable].append(part)

    lacking = [variable for variable in VARIABLES if np.count_nonzero(wanted[variable])]
    estimates = estimate_weather(site.site, lacking, history, slices.middle_s, typical, sun)
    for variable in lacking:
        until_s = None
        if estimate := estimates.get(variable):
            values[variable] = np.where(wanted[variable], estimate.values, values[variable])
            until_s = estimate.measured_until_s
        parts[variable].append(Contribution(variable, wanted[variable], measured_until_s=until_s))
    return MergedWeather(sun, values, tuple(chain(*parts.values())))


def _offers(
    site: Site, fresh: Sequence[WeatherReport], stored: Sequence[WeatherReport]
) -> Iterator[tuple[str, WeatherReport, str]]:
    """Each variable with each report that can supply it, best first, and the name of its series."""
    for group in _in_order_of_trust(site, fresh, stored) if fresh or stored else ():
        for name, variable in SUPPLIES.items():
            for report in group:
                if name in report.series and len(report.series[name].values):
                    yield variable, report, name


def _offered(report: WeatherReport, name: str, place: Place, seconds: Floats, sun: Sun) -> Floats:
    if name == IRRADIANCE:
        return irradiance_at(report.series[name], place, seconds, sun)
    values = values_at(report.series[name], seconds)
    return values * sun.clear_sky_wm2 if name == CLEAR_SKY_SHARE else values


def _in_order_of_trust(
    site: Site, fresh: Sequence[WeatherReport], stored: Sequence[WeatherReport]
) -> list[list[WeatherReport]]:
    """Groups of reports that are about equally new, newest first, each in the site's order."""
    services = [(service.provider, service.place(site.site)) for service in site.weather]
    left = sorted(
        (report for report in stored if (report.provider, report.place) in services),
        key=lambda report: report.fetched_at,
        reverse=True,
    )
    groups = [list(fresh)]
    while left:
        oldest = left[0].fetched_at - ISSUE_INTERVAL
        groups.append([report for report in left if report.fetched_at > oldest])
        left = left[len(groups[-1]) :]

    def preference(report: WeatherReport) -> int:
        service = (report.provider, report.place)
        return services.index(service) if service in services else len(services)

    return [sorted(group, key=preference) for group in groups]


# A report's series at the instants that a window needs. NaN is where it knows nothing.


def values_at(series: Series, seconds: Floats) -> Floats:
    """A mean holds through its interval, and a straight line joins values that are near in time.

    Beyond that, the nearest value holds for an hour.
    """
    knots_s = np.column_stack([series.start_s, series.end_s]).ravel()
    knots = np.repeat(series.values, 2)
    following = np.searchsorted(knots_s, seconds, side="right")
    padded_s = np.concatenate([[-np.inf], knots_s, [np.inf]])
    since_s, until_s = seconds - padded_s[following], padded_s[following + 1] - seconds

    joined = (following % 2 == 1) | (since_s + until_s <= LONGEST_BRIDGE_S)
    nearest = knots[np.where(since_s <= until_s, following - 1, following)]
    held = np.where(np.minimum(since_s, until_s) <= REACH_S, nearest, np.nan)
    return np.where(joined, np.interp(seconds, knots_s, knots), held)


def irradiance_at(series: Series, place: Place, seconds: Floats, sun: Sun) -> Floats:
    """Share out each interval's energy by the height of the sun, so that none falls at night."""
    mean_height = _mean_sun_height(series, place)
    interval = np.maximum(np.searchsorted(series.start_s, seconds, side="right") - 1, 0)
    known = (series.start_s[interval] <= seconds) & (seconds < series.end_s[interval])
    known &= ~on_sunless_days(series, place)[interval]
    ghi_wm2 = series.values[interval] * sun.height / np.maximum(mean_height[interval], 1e-6)
    return np.where(known, np.minimum(ghi_wm2, sun.brightest_wm2), np.nan)


def on_sunless_days(series: Series, place: Place) -> Flags:
    """The intervals of days with daylight but no irradiance: a fault, since no sky is so dark."""
    day = np.floor(solar_days(place, (series.start_s + series.end_s) / 2))
    daylight = _mean_sun_height(series, place) >= BROAD_DAYLIGHT
    lit = daylight & (series.values >= DARK_WM2)
    _, day = np.unique(day, return_inverse=True)
    return np.asarray(((np.bincount(day, daylight) > 0) & (np.bincount(day, lit) == 0))[day])


def _mean_sun_height(series: Series, place: Place) -> Floats:
    return _mean_height_between(place, np.array([series.start_s, series.end_s], np.int64).tobytes())


@lru_cache(maxsize=4)
def _mean_height_between(place: Place, starts_and_ends: bytes) -> Floats:
    """A report is asked about several times for one window, and a stored one for many windows."""
    start_s, end_s = np.frombuffer(starts_and_ends, np.int64).reshape(2, -1, 1)
    shares = (np.arange(SAMPLES_PER_INTERVAL) + 0.5) / SAMPLES_PER_INTERVAL
    return np.asarray(sun_at(place, start_s + (end_s - start_s) * shares).height.mean(axis=1))
