"""Where a window's weather came from: its sources, and notes on what was second best."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from forecast.slices import Slices
from forecast.weather.merge import LONGEST_BRIDGE_S, Contribution, on_sunless_days
from plant.messages import Text, listed, spell_hours
from plant.messages.notes import Remark
from plant.notes import Note
from plant.site import Site
from plant.site.weather_services import CREDITS, HISTORY, PROVIDER_NAMES, TYPICAL
from plant.weather import IRRADIANCE, VARIABLES, WIND, WIND_AT_LEAST, WeatherReport, WeatherSource


def weather_sources(
    parts: Sequence[Contribution], read_at: datetime, start_s: int
) -> tuple[WeatherSource, ...]:
    """Fresh services, stored ones, history, then typical weather. An age is the oldest part's."""
    groups: dict[tuple[str, bool], list[Contribution]] = {}
    for part in sorted(parts, key=lambda part: (part.report is None, part.typical, part.stored)):
        provider = part.report.provider if part.report else TYPICAL if part.typical else HISTORY
        groups.setdefault((provider, part.stored), []).append(part)
    return tuple(
        WeatherSource(
            provider=provider,
            variables=tuple(dict.fromkeys(part.variable for part in group)),
            age_hours=_measured_age_hours(group, start_s)
            if provider == HISTORY
            else _age_hours(group, read_at),
            credit=str(CREDITS.get(provider, provider)),
        )
        for (provider, _), group in groups.items()
    )


def weather_notes(
    site: Site,
    slices: Slices,
    parts: Sequence[Contribution],
    fresh: Sequence[WeatherReport],
    read_at: datetime,
) -> Iterator[Note]:
    """At most one note of each kind, and none about sun or wind that no unit would catch."""
    if site.pv and (dark := [report for report in fresh if _hides_sun(site, report, slices)]):
        yield Note("weather_no_sun", Remark.NO_SUN(services=_names(dark)))
    if stored := [part for part in parts if part.stored]:
        names = _names([part.report for part in stored if part.report])
        age, what = spell_hours(_age_hours(stored, read_at) or 0), _extent(stored, parts, slices)
        yield Note("weather_stored", Remark.WEATHER_STORED(services=names, age=age, what=what))
    if recent := [part for part in parts if part.measured_until_s is not None]:
        what = _extent(recent, parts, slices)
        yield Note("weather_from_history", Remark.WEATHER_FROM_HISTORY(what=what))
    if typical := [part for part in parts if part.typical]:
        yield Note("weather_typical", Remark.WEATHER_TYPICAL(what=_extent(typical, parts, slices)))
    if site.pv and any(part.from_words for part in parts):
        yield Note("weather_sun_estimated", Remark.SUN_ESTIMATED())
    if site.wind and any(_is_lower_bound(part, slices) for part in parts):
        yield Note("weather_wind_capped", Remark.WIND_CAPPED())


def _age_hours(parts: Sequence[Contribution], read_at: datetime) -> float | None:
    fetched = [part.report.fetched_at for part in parts if part.report]
    return max(0.0, (read_at - min(fetched)).total_seconds() / 3600) if fetched else None


def _measured_age_hours(parts: Sequence[Contribution], start_s: int) -> float:
    return (start_s - min(part.measured_until_s or 0 for part in parts)) / 3600


def _names(reports: Sequence[WeatherReport]) -> Text:
    return listed([PROVIDER_NAMES.get(report.provider, report.provider) for report in reports])


def _extent(some: Sequence[Contribution], every: Sequence[Contribution], slices: Slices) -> Text:
    """Such as "sun and wind in 6 h of 24 h"; the hours are left out where they are all."""
    variables = [part.variable for part in some]
    words = listed([VARIABLES[variable] for variable in variables])
    if all(part in some for part in every if part.variable in variables):
        return words
    hours = slices.hours[np.any([part.slices for part in some], axis=0)].sum()
    window = spell_hours(slices.hours.sum())
    return Remark.PART_OF_WINDOW(what=words, hours=spell_hours(hours), window=window)


def _hides_sun(site: Site, report: WeatherReport, slices: Slices) -> bool:
    if (series := report.series.get(IRRADIANCE)) is None:
        return False
    in_window = (series.end_s > slices.middle_s[0]) & (series.start_s < slices.middle_s[-1])
    return bool((on_sunless_days(series, site.site) & in_window).any())


def _is_lower_bound(part: Contribution, slices: Slices) -> bool:
    if part.variable != WIND or part.report is None or WIND_AT_LEAST not in part.report.series:
        return False
    bounds, used_s = part.report.series[WIND_AT_LEAST], slices.middle_s[part.slices]
    return any(
        ((start_s - LONGEST_BRIDGE_S < used_s) & (used_s < end_s + LONGEST_BRIDGE_S)).any()
        for start_s, end_s in zip(bounds.start_s, bounds.end_s, strict=True)
    )
