"""One load over a window: the model, and what stands in for it where history is young or old."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecast.load_learning import first_week
from forecast.load_learning.hours import Clock, Hours, measured_hours
from forecast.load_learning.model import LEAD_LIMITS_HOURS, LoadModel
from forecast.load_learning.screening import LONGEST_SPIKE_HOURS, STRETCH_HOURS, believable
from forecast.load_learning.seasons import seasonal_kw
from forecast.load_learning.shape import SLICES, Shape, shape_of
from forecast.loads import has_profile, profile_loads_kw
from forecast.measured import ended_by, fit_edge_s, measured_means
from forecast.memory import Memory
from forecast.slices import SLICE_S, Slices
from forecast.sun import sun_at
from forecast.typical import typical_weather
from plant.history import HOUR_S, History
from plant.quantities import Carrier, Floats, Ints
from plant.schema import MAX_KW
from plant.site import Site
from plant.weather import TEMPERATURE

OFF_HOURS = 14 * 24  # a load that was zero for this long is out of season
STALE_FADE_HOURS = 21 * 24
UNSEEN_SEASON_DAYS = (30, 90)  # between these, a thermal load goes over to the site's profile
UNSEEN_SEASON_BAND = 0.5


@dataclass(frozen=True, eq=False)
class LoadForecast:
    """One value a step, and what they rest on."""

    kw: Floats
    low_kw: Floats  # P10
    high_kw: Floats  # P90
    measured_hours: int
    age_hours: float  # of the newest believable hour, at the window's start
    doubted_hours: int  # left out of the last week that was measured
    uses_temperature: bool
    uses_profile: bool


@dataclass(frozen=True, eq=False)
class Outlook:
    """The window, as all of a site's loads see it."""

    site: Site
    slices: Slices
    now_s: int
    clock: Clock
    hours: Hours  # with a weather service's temperature, and no other
    hour: Ints  # of each slice, as a position in `hours`
    profile_kw: Callable[[], dict[Carrier, Floats]]  # by slice


def outlook_of(
    site: Site,
    slices: Slices,
    now_s: int,
    forecast_c: Floats | None,
    profile_kw: Callable[[], dict[Carrier, Floats]],
) -> Outlook:
    clock = Clock.at(site.site, now_s)
    first = clock.hour_at(now_s)
    hour = (slices.middle_s.astype(np.int64) - clock.start_s(first)) // HOUR_S
    stop = first + int(hour[-1]) + 1
    air_c = unknown = np.full(stop - first, np.nan)
    if forecast_c is not None:
        air_c = np.bincount(hour, forecast_c) / np.bincount(hour)
    hours = Hours(np.arange(first, stop), clock.slots(first, stop), unknown, air_c)
    return Outlook(site, slices, now_s, clock, hours, hour, profile_kw)


@dataclass(frozen=True, eq=False)
class _Fit:
    measured: Hours
    model: LoadModel
    shape: Shape | None


def forecast_load(
    carrier: Carrier, outlook: Outlook, history: History, memory: Memory
) -> LoadForecast | None:
    """None where the history has no usable value. It must end by the window's start."""
    name, clock, slices = f"{carrier}_kw", outlook.clock, outlook.slices
    if name not in history:
        return None
    edge = clock.hour_at(fit_edge_s(history[name]))
    settled = ended_by(history, (name, TEMPERATURE), clock.start_s(edge))
    fit = memory.recall(
        name, (clock.phase_s, edge), settled.values(), lambda: _fit(settled, name, clock, edge)
    )
    newer = measured_hours(history, name, clock, edge, clock.hour_at(history[name].end_s[-1]))
    measured = (fit.measured[-STRETCH_HOURS:] + newer)[-STRETCH_HOURS:]
    measured = measured or _first_minutes(history, name, clock)
    if not measured:
        return None
    believed = believable(measured.kw)
    past = measured if believed.all() else measured[believed]

    hourly_kw, unseen_days = _hourly_kw(fit.model, past, outlook.hours)
    levels_kw = hourly_kw[:, outlook.hour]
    if fit.shape:
        kind = fit.model.kinds[outlook.hours.slot[outlook.hour]]
        place = (slices.middle_s.astype(np.int64) - clock.phase_s) // SLICE_S % SLICES
        levels_kw = levels_kw * fit.shape.shares[kind, place]
    if believed[-1] and hourly_kw[0, 0] > 0:
        levels_kw = _with_this_hour(levels_kw, hourly_kw[:, 0], outlook, history, name, fit)

    uses_profile = False
    if has_profile(outlook.site, carrier):
        share, profile_kw = _profile_part(carrier, outlook, past, fit.model.kinds, unseen_days)
        if uses_profile := bool(share.any()):
            levels_kw = levels_kw + share * (profile_kw - levels_kw)
    if len(past) < first_week.WEEK_HOURS:
        levels_kw = first_week.widened(levels_kw, len(past))

    kw, low_kw, high_kw = np.maximum(slices.step_means(levels_kw), 0)
    jitter_kw = (
        kw * fit.shape.jitter_in(np.add.reduceat(slices.hours, slices.firsts)) if fit.shape else 0
    )
    return LoadForecast(
        kw=kw,
        low_kw=np.maximum(kw - np.hypot(kw - low_kw, jitter_kw), 0),
        high_kw=kw + np.hypot(high_kw - kw, jitter_kw),
        measured_hours=max(len(fit.measured) + len(newer), 1),
        age_hours=max(outlook.now_s - clock.start_s(int(past.number[-1]) + 1), 0) / HOUR_S,
        doubted_hours=int(np.count_nonzero(~believed[-168:])),
        uses_temperature=fit.model.knows_temperature and not np.isnan(outlook.hours.air_c).all(),
        uses_profile=uses_profile,
    )


def _fit(history: History, name: str, clock: Clock, edge: int) -> _Fit:
    series = history[name]
    first = clock.hour_at(series.start_s[0]) if len(series.values) else edge
    measured = measured_hours(history, name, clock, first, edge)
    model = LoadModel(measured[believable(measured.kw)])
    return _Fit(measured, model, shape_of(series, model.past, model.kinds, clock))


def _first_minutes(history: History, name: str, clock: Clock) -> Hours:
    """With no whole hour measured, the mean of what there is stands for the hour before it."""
    series = history[name]
    values = series.values[(series.values >= 0) & (series.values <= MAX_KW)]
    hour = clock.hour_at(series.end_s[-1]) - 1
    kw, air_c = np.array([values.sum() / max(len(values), 1)]), np.array([np.nan])
    return Hours(np.array([hour]), clock.slots(hour, hour + 1), kw, air_c)[: len(values)]


def _hourly_kw(model: LoadModel, past: Hours, coming: Hours) -> tuple[Floats, Floats | None]:
    """The forecast, P10 and P90; and for stale history, how far each hour is from its seasons."""
    levels_kw = np.zeros((3, len(coming))) if _is_off(past) else model.forecast(past, coming)
    if coming.number[0] - past.number[-1] <= LEAD_LIMITS_HOURS[-1]:
        return levels_kw, None
    whole = model.past[model.past.number < past.number[0]] + past
    season_kw, unseen_days = seasonal_kw(whole, model.kinds, coming)
    overdue = coming.number - past.number[-1] - LEAD_LIMITS_HOURS[-1]
    kept = np.maximum(1 - overdue / STALE_FADE_HOURS, 0)
    return kept * levels_kw + (1 - kept) * season_kw, unseen_days


def _is_off(past: Hours) -> bool:
    """A false count or a test run, once it is over, does not start the season."""
    running_hours = np.count_nonzero(past.kw[-OFF_HOURS:])
    return bool(
        len(past) >= OFF_HOURS and running_hours <= LONGEST_SPIKE_HOURS and past.kw[-1] == 0
    )


def _with_this_hour(
    levels_kw: Floats, hour_kw: Floats, outlook: Outlook, history: History, name: str, fit: _Fit
) -> Floats:
    """Moved towards what the minutes of the running hour have brought so far."""
    start_s = outlook.clock.start_s(int(outlook.hours.number[0]))
    end_s = int(history[name].end_s[-1])
    if end_s - start_s < SLICE_S:
        return levels_kw
    so_far_kw = measured_means(history, name, np.array([start_s, end_s]))[0]
    if not so_far_kw > 0:
        return levels_kw
    kw, low_kw, high_kw = hour_kw
    share = 1.0
    if fit.shape:
        shares = fit.shape.shares[fit.model.kinds[outlook.hours.slot[0]]]
        share = shares[: (end_s - start_s) // SLICE_S].mean()
    excess_kw = np.clip(so_far_kw - kw * share, low_kw - high_kw, high_kw - low_kw)
    weight = (end_s - start_s) / (end_s - start_s + HOUR_S / 4)  # a few minutes are mostly noise
    lasting = np.exp((end_s - outlook.slices.middle_s) / (2 * HOUR_S)) * (levels_kw[0] > 0)
    return np.asarray(np.maximum(levels_kw + weight * excess_kw * lasting, 0))


def _profile_part(
    carrier: Carrier, outlook: Outlook, past: Hours, kinds: Ints, unseen_days: Floats | None
) -> tuple[Floats, Floats]:
    """The share of the site's profile in each slice, and its own forecast, P10 and P90."""
    if unseen_days is not None and carrier != "electric":
        share = np.interp(unseen_days, UNSEEN_SEASON_DAYS, (0, 1))[outlook.hour]
        if share.any():
            band = 1 + UNSEEN_SEASON_BAND * np.array([[0], [-1], [1]])
            return share, band * outlook.profile_kw()[carrier]
    if len(past) >= first_week.WEEK_HOURS:
        return np.zeros(0), np.zeros(0)

    site, coming_kw = outlook.site, outlook.profile_kw()[carrier]
    middle_s = (past.number + 0.5) * HOUR_S + outlook.clock.phase_s
    typical_c = typical_weather(site.site, middle_s, sun_at(site.site, middle_s))[TEMPERATURE]
    air_c = np.where(np.isnan(past.air_c), typical_c, past.air_c)
    then_kw = profile_loads_kw(site, middle_s, air_c)[carrier]
    scale = first_week.profile_scale(past, then_kw, coming_kw)
    share = first_week.profile_share(past, scale * then_kw, kinds, outlook.hours.slot)
    return share[outlook.hour], np.array([scale * coming_kw] * 3)
