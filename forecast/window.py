"""Weather reports in, a window out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from forecast.forecaster import Forecaster
from forecast.loads.learned import LoadForecast
from forecast.loads.profiles import has_profile, profile_loads_in
from forecast.measured import usable_at
from forecast.renewables import Output, pv_of, wind_of
from forecast.slices import slices_of
from forecast.weather.merge import merge_weather
from forecast.weather.provenance import weather_notes, weather_sources
from plant.errors import InputError
from plant.history import History
from plant.notes import Note, listed, spell_hours
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import TEMPERATURE, WeatherReport, WeatherSource
from plant.window import Prices, Window

NO_HISTORY: History = {}

STALE_HOURS = 48
DOUBTED_HOURS = 6  # fewer are everyday glitches


@dataclass(frozen=True, eq=False)
class Forecast:
    window: Window
    weather: Mapping[str, Floats]  # each step's mean temperature_c, ghi_wm2 and wind_speed_ms
    sources: tuple[WeatherSource, ...]
    notes: tuple[Note, ...]


def forecast_window(
    site: Site,
    timeline: Timeline,
    prices: Prices,
    fresh: Sequence[WeatherReport],
    stored: Sequence[WeatherReport],
    read_at: datetime,
    history: History = NO_HISTORY,
    forecaster: Forecaster | None = None,
) -> Forecast:
    """`read_at` is the clock against which the reports' ages are counted.

    Only the history that ends by the timeline's start is used. A `forecaster` of this site that is
    kept between calls saves time, and changes nothing.
    """
    if forecaster is None or not forecaster.serves(site):
        forecaster = Forecaster(site)
    start_s, slices = int(timeline.edges_s[0]), slices_of(timeline)
    history = usable_at(history, start_s)
    merged = merge_weather(site, slices, fresh, stored, history)

    learned = forecaster.loads_in(slices, start_s, history, merged)
    if site.loads is None and not learned:
        raise InputError(
            "loads: missing, and there is no load history before this time, so there is nothing "
            "to forecast; add [loads] with a line such as electric_kw = 120, import measured "
            "loads with `dispatch import`, or give the loads with --inputs"
        )
    load_kw = {carrier: load.kw for carrier, load in learned.items()}
    if len(learned) < len(CARRIERS):
        profile_kw = profile_loads_in(site, slices, merged.values[TEMPERATURE])
        load_kw = {carrier: slices.step_means(kw) for carrier, kw in profile_kw.items()} | load_kw

    pv = pv_of(site, slices, merged, history, forecaster.memory)
    wind = wind_of(site, slices, merged, history, forecaster.memory)
    by_slice = [pv.kw, wind.kw, pv.om_per_hour + wind.om_per_hour, *merged.values.values()]
    pv_kw, wind_kw, om_per_hour, *means = slices.step_means(np.array(by_slice))
    weather = dict(zip(merged.values, means, strict=True))
    window = Window(
        timeline=timeline,
        load_kw=load_kw,
        pv_kw=pv_kw,
        wind_kw=wind_kw,
        renewable_om_per_hour=om_per_hour,
        prices=prices,
        temperature_c=weather[TEMPERATURE],
        load_band_kw={carrier: (load.low_kw, load.high_kw) for carrier, load in learned.items()},
    )
    notes = (
        *weather_notes(site, slices, merged.contributions, fresh, read_at),
        *load_notes(site, learned),
        *output_notes(site, history, pv, wind),
    )
    return Forecast(window, weather, weather_sources(merged.contributions, read_at, start_s), notes)


# What the loads, PV and wind of a window rest on, in a few words.


def load_notes(site: Site, learned: Mapping[Carrier, LoadForecast]) -> Iterator[Note]:
    if learned:
        bases = {carrier: _basis(site, carrier, learned.get(carrier)) for carrier in CARRIERS}
        parts = [f"{names} from {basis}" for basis, names in _grouped(bases).items()]
        yield Note("loads_learned", f"Loads: {'; '.join(parts)}.")

    stale = {
        c: spell_hours(one.age_hours) for c, one in learned.items() if one.age_hours > STALE_HOURS
    }
    if stale:
        parts = [f"{names} ends {age} before this plan" for age, names in _grouped(stale).items()]
        message = f"Usable load history for {'; for '.join(parts)}. Import newer readings."
        yield Note("history_stale", message)

    doubted = [
        f"{load.doubted_hours} h of {carrier}"
        for carrier, load in learned.items()
        if load.doubted_hours >= DOUBTED_HOURS
    ]
    if doubted:
        yield Note(
            "history_doubted",
            f"Not learned from: {listed(doubted)} in the last measured week, "
            "which look like a stuck or failing meter.",
        )

    unmeasured = [c for c in CARRIERS if c not in learned and _is_served(site, c)]
    if site.loads is None and unmeasured:
        yield Note(
            "load_unknown",
            f"With neither history nor [loads] for it, {listed(unmeasured)} load is taken as 0.",
        )

    if site.loads and site.loads.synthetic:
        invented = [
            carrier
            for carrier in CARRIERS
            if has_profile(site, carrier)
            and (carrier not in learned or learned[carrier].uses_profile)
        ]
        if not learned:
            yield Note("synthetic_loads", "The loads are synthetic: invented, not measured.")
        elif invented:
            message = (
                f"The profile used for {listed(invented)} is synthetic: invented, not measured."
            )
            yield Note("synthetic_loads", message)


def output_notes(site: Site, history: History, pv: Output, wind: Output) -> Iterator[Note]:
    for word, name, units, output in (("PV", "pv", site.pv, pv), ("Wind", "wind", site.wind, wind)):
        if output.taught_hours:
            change = ""
            if (physical_kw := output.physical_kw.sum()) > 0:
                change = f": {output.kw.sum() / physical_kw:.0%} of the model's energy"
            message = (
                f"{word} is corrected by {output.taught_hours:,} h of measured output{change}."
            )
            yield Note(f"{name}_corrected", message)
        elif units and f"{name}_kw" in history:
            yield Note(
                f"{name}_uncorrected",
                f"{word} is not corrected: too few hours have both weather and free output "
                "within the rating.",
            )


def _basis(site: Site, carrier: Carrier, load: LoadForecast | None) -> str:
    if load is None:
        return "the site's profile" if has_profile(site, carrier) else ""
    parts = [f"{spell_hours(load.measured_hours)} of history"]
    parts += ["forecast temperature"] * load.uses_temperature
    return listed(parts + ["the site's profile"] * load.uses_profile)


def _grouped(words: Mapping[Carrier, str]) -> dict[str, str]:
    """The carriers that share each wording."""
    return {
        wording: listed([carrier for carrier in words if words[carrier] == wording])
        for wording in words.values()
        if wording
    }


def _is_served(site: Site, carrier: Carrier) -> bool:
    if carrier == "cooling":
        return bool(site.electric_chiller or site.absorption_chiller)
    return carrier == "electric" or bool(site.boiler or site.heat_store)
