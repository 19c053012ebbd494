"""One weather from many reports: each variable, in each slice, from the best source that has it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain

import numpy as np

from forecast.almanac import sky_in
from forecast.recent_weather import estimate_weather
from forecast.resample import irradiance_at, values_at
from forecast.slices import Slices
from forecast.sun import Sun
from plant.history import History
from plant.place import Place
from plant.quantities import Flags, Floats
from plant.site import Site
from plant.weather import CLEAR_SKY_SHARE, IRRADIANCE, VARIABLES, WeatherReport

# Forecasts are renewed about this often, so a smaller difference in age is no reason to prefer one.
ISSUE_INTERVAL = timedelta(hours=6)

# The variable that each of a report's series gives. Of two for one variable, the first is better.
SUPPLIES = {variable: variable for variable in VARIABLES} | {CLEAR_SKY_SHARE: IRRADIANCE}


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
