"""One weather from many reports: each variable, in each slice, from the best source that has it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from forecast.almanac import typical_weather_in
from forecast.recent_weather import estimate_weather
from forecast.resample import irradiance_at, values_at
from forecast.slices import Slices
from forecast.sun import Sun
from plant.history import History
from plant.quantities import Flags, Floats
from plant.site import Site
from plant.weather import CLEAR_SKY_SHARE, IRRADIANCE, VARIABLES, WeatherReport

# Forecasts are renewed about this often, so a smaller difference in age is no reason to prefer one.
ISSUE_INTERVAL = timedelta(hours=6)


@dataclass(frozen=True, eq=False)
class Contribution:
    """The slices in which one source supplied one variable."""

    variable: str
    slices: Flags
    report: WeatherReport | None = None  # None for typical weather, and for an estimate
    stored: bool = False
    estimated: bool = False  # irradiance guessed from a description of the sky
    measured_until_s: int | None = None  # for an estimate from the site's history

    @property
    def typical(self) -> bool:
        return self.report is None and self.measured_until_s is None


@dataclass(frozen=True, eq=False)
class MergedWeather:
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
    sun: Sun,
    fresh: Sequence[WeatherReport],
    stored: Sequence[WeatherReport],
    history: History,
) -> MergedWeather:
    """`history` must end by the first slice."""
    typical = typical_weather_in(site.site, slices)
    ranks = _in_order_of_trust(site, fresh, stored) if fresh or stored else []
    merged, contributions = {}, []
    for variable in VARIABLES:
        values = typical[variable]
        # The night needs no source of irradiance.
        wanted = sun.height > 0 if variable == IRRADIANCE else np.ones(len(values), bool)
        for report, name in _offers(ranks, variable):
            if not wanted.any():
                break
            series = report.series[name]
            if name == IRRADIANCE:
                offered = irradiance_at(series, site.site, slices.middle_s, sun)
            else:
                offered = values_at(series, slices.middle_s)
            if name == CLEAR_SKY_SHARE:
                offered = offered * sun.clear_sky_wm2
            if (taken := wanted & np.isfinite(offered)).any():
                values, wanted = np.where(taken, offered, values), wanted & ~taken
                contributions.append(
                    Contribution(variable, taken, report, report not in fresh, name != variable)
                )
        if np.count_nonzero(wanted):
            until_s = None
            if estimate := estimate_weather(
                site.site, variable, history, slices.middle_s, typical[variable], sun
            ):
                values = np.where(wanted, estimate.values, values)
                until_s = estimate.measured_until_s
            contributions.append(Contribution(variable, wanted, measured_until_s=until_s))
        merged[variable] = values
    return MergedWeather(merged, tuple(contributions))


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


def _offers(
    groups: Sequence[Sequence[WeatherReport]], variable: str
) -> Iterator[tuple[WeatherReport, str]]:
    """Each report that can supply a variable, best first, with the name of its series."""
    names = (variable, CLEAR_SKY_SHARE) if variable == IRRADIANCE else (variable,)
    for group in groups:
        for name in names:
            for report in group:
                if name in report.series and len(report.series[name].values):
                    yield report, name
