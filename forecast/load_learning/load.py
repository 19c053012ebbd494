"""Loads over a window: the model, and what stands in for it where history is young or old."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.load_learning import first_week
from forecast.load_learning.band import widened
from forecast.load_learning.hours import Hours, joined
from forecast.load_learning.lessons import Lesson
from forecast.load_learning.model import LEAD_LIMITS_HOURS
from forecast.load_learning.outlook import Outlook
from forecast.load_learning.prediction import predict_kw
from forecast.load_learning.screening import LONGEST_SPIKE_HOURS
from forecast.load_learning.seasons import seasonal_kw
from forecast.load_learning.shape import SLICES
from forecast.loads import has_profile, profile_loads_kw
from forecast.measured import means_between
from forecast.slices import SLICE_S
from forecast.sun import sun_at
from forecast.typical import typical_weather
from plant.history import HOUR_S
from plant.quantities import Carrier, Floats
from plant.schema import MAX_KW
from plant.weather import TEMPERATURE

OFF_HOURS = 14 * 24  # a load that was zero for this long is out of season
STALE_AFTER_HOURS = int(LEAD_LIMITS_HOURS[-1])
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


def forecast_loads(
    lessons: Mapping[Carrier, Lesson], outlook: Outlook
) -> dict[Carrier, LoadForecast]:
    if not lessons:
        return {}
    hourly_kw = _modelled_kw(lessons, outlook)
    by_slice = [_by_slice(each, lessons[each], hourly_kw[each], outlook) for each in lessons]
    by_step_kw = outlook.slices.step_means(np.array([levels_kw for levels_kw, _ in by_slice]))
    return {
        carrier: _forecast(lessons[carrier], levels_kw, uses_profile, outlook)
        for carrier, levels_kw, (_, uses_profile) in zip(
            lessons, np.maximum(by_step_kw, 0), by_slice, strict=True
        )
    }


def _modelled_kw(lessons: Mapping[Carrier, Lesson], outlook: Outlook) -> dict[Carrier, Floats]:
    """By the hour, with the band."""
    levels_kw = dict.fromkeys(lessons, np.zeros((3, len(outlook.hours))))
    if running := {each: lesson for each, lesson in lessons.items() if not _is_off(lesson.past)}:
        models, pasts = zip(*((one.model, one.past) for one in running.values()), strict=True)
        predicted_kw = predict_kw(models, pasts, outlook)
        levels_kw |= {carrier: predicted_kw[:, row] for row, carrier in enumerate(running)}
    return levels_kw


def _is_off(past: Hours) -> bool:
    """A false count or a test run, once it is over, does not start the season."""
    if len(past) < OFF_HOURS or past.kw[-1] != 0:
        return False
    return bool(np.count_nonzero(past.kw[-OFF_HOURS:]) <= LONGEST_SPIKE_HOURS)


def _by_slice(
    carrier: Carrier, lesson: Lesson, hourly_kw: Floats, outlook: Outlook
) -> tuple[Floats, bool]:
    """With the band; and whether the site's profile has a share in it."""
    unseen_days = None
    if outlook.hours.number[0] - lesson.past.number[-1] > STALE_AFTER_HOURS:
        hourly_kw, unseen_days = _faded_into_season(hourly_kw, lesson, outlook.hours)
    levels_kw = hourly_kw.take(outlook.hour, axis=1)
    if lesson.shape:
        kind = lesson.model.kinds[outlook.hours.slot[outlook.hour]]
        since_s = outlook.slices.middle_s.astype(np.int64) - outlook.clock.phase_s
        levels_kw = levels_kw * lesson.shape.shares[kind, since_s // SLICE_S % SLICES]
    if lesson.believes_last_hour and hourly_kw[0, 0] > 0:
        levels_kw = _with_this_hour(levels_kw, hourly_kw[:, 0], lesson, outlook)

    uses_profile = False
    if part := _profile_part(carrier, lesson, unseen_days, outlook):
        share, profile_kw = part
        levels_kw, uses_profile = levels_kw + share * (profile_kw - levels_kw), bool(share.any())
    if len(lesson.past) < first_week.WEEK_HOURS:
        levels_kw = widened(levels_kw, first_week.unseen_variation(len(lesson.past)))
    return levels_kw, uses_profile


def _forecast(
    lesson: Lesson, levels_kw: Floats, uses_profile: bool, outlook: Outlook
) -> LoadForecast:
    if lesson.shape:
        step_hours = np.add.reduceat(outlook.slices.hours, outlook.slices.firsts)
        levels_kw = widened(levels_kw, lesson.shape.jitter_in(step_hours))
    kw, ended_s = levels_kw[0], outlook.clock.start_s(int(lesson.past.number[-1]) + 1)
    return LoadForecast(
        kw=kw,
        low_kw=np.minimum(levels_kw[1], kw),  # which rounding could have crossed
        high_kw=np.maximum(levels_kw[2], kw),
        measured_hours=lesson.measured_hours,
        age_hours=max(outlook.now_s - ended_s, 0) / HOUR_S,
        doubted_hours=lesson.doubted_hours,
        uses_temperature=lesson.model.knows_temperature and outlook.has_temperature,
        uses_profile=uses_profile,
    )


def _faded_into_season(hourly_kw: Floats, lesson: Lesson, coming: Hours) -> tuple[Floats, Floats]:
    """For stale history; with how many days of the year each hour is from any that was measured."""
    model, past = lesson.model, lesson.past
    whole = joined(model.past[model.past.number < past.number[0]], past)
    season_kw, unseen_days = seasonal_kw(whole, model.kinds, coming)
    overdue_hours = coming.number - past.number[-1] - STALE_AFTER_HOURS
    kept = np.maximum(1 - overdue_hours / STALE_FADE_HOURS, 0)
    return kept * hourly_kw + (1 - kept) * season_kw, unseen_days


def _with_this_hour(levels_kw: Floats, hour_kw: Floats, lesson: Lesson, outlook: Outlook) -> Floats:
    """Moved towards what the minutes of the running hour have brought so far."""
    start_s = outlook.clock.start_s(int(outlook.hours.number[0]))
    end_s = int(lesson.series.end_s[-1])
    if end_s - start_s < SLICE_S:
        return levels_kw
    so_far_kw = means_between(lesson.series, np.array([start_s, end_s]), 0, MAX_KW)[0]
    if not so_far_kw > 0:
        return levels_kw
    kw, low_kw, high_kw = hour_kw
    share = 1.0
    if lesson.shape:
        shares = lesson.shape.shares[lesson.model.kinds[outlook.hours.slot[0]]]
        share = shares[: (end_s - start_s) // SLICE_S].mean()
    excess_kw = np.clip(so_far_kw - kw * share, low_kw - high_kw, high_kw - low_kw)
    weight = (end_s - start_s) / (end_s - start_s + HOUR_S / 4)  # a few minutes are mostly noise
    lasting = np.exp((end_s - outlook.slices.middle_s) / (2 * HOUR_S)) * (levels_kw[0] > 0)
    return np.asarray(np.maximum(levels_kw + weight * excess_kw * lasting, 0))


def _profile_part(
    carrier: Carrier, lesson: Lesson, unseen_days: Floats | None, outlook: Outlook
) -> tuple[Floats, Floats] | None:
    """The share of the site's profile in each slice, and its own forecast with a band."""
    site, past = outlook.site, lesson.past
    if unseen_days is not None and carrier != "electric" and has_profile(site, carrier):
        share = np.interp(unseen_days, UNSEEN_SEASON_DAYS, (0, 1))[outlook.hour]
        if share.any():
            band = 1 + UNSEEN_SEASON_BAND * np.array([[0], [-1], [1]])
            return share, band * outlook.profile_kw[carrier]
    if len(past) >= first_week.WEEK_HOURS or not has_profile(site, carrier):
        return None

    coming_kw = outlook.profile_kw[carrier]
    middle_s = (past.number + 0.5) * HOUR_S + outlook.clock.phase_s
    typical_c = typical_weather(site.site, middle_s, sun_at(site.site, middle_s))[TEMPERATURE]
    air_c = np.where(np.isnan(past.air_c), typical_c, past.air_c)
    then_kw = profile_loads_kw(site, middle_s, air_c)[carrier]
    scale = first_week.profile_scale(past, then_kw, coming_kw)
    share = first_week.profile_share(past, scale * then_kw, lesson.model.kinds, outlook.hours.slot)
    return share[outlook.hour], np.array([scale * coming_kw] * 3)
