"""Scores forecasts against what was measured, hour by hour, beside two naive forecasts.

It reads nothing and forecasts nothing, so forecasts from any source can be scored alike.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from plant.history import DAY_S, HOUR_S, LOADS, History
from plant.quantities import Floats, Ints
from plant.timeline import timeline_from
from plant.weather import Series
from plant.window import Window

RENEWABLES = ("pv_kw", "wind_kw")
SCORED = (*LOADS, *RENEWABLES)
LEADS_HOURS = ((1, 1), (2, 3), (4, 6), (7, 12), (13, 24), (25, 48), (49, 168))
LEAST_MEASURED_SHARE = 0.9  # of an hour: a lost minute does not spoil it, and a lost quarter does
_LAST_LEADS = np.array([last for _, last in LEADS_HOURS])
_ROUND_OFF_KW = 1e-6
_BATCH_HOURS = 2000  # scored at once, which costs hardly more than one forecast's would


@dataclass(frozen=True)
class Miss:
    """How far one way of forecasting was from the outcome."""

    mae_kw: float
    nmae: float | None  # as a share of the mean outcome, unless that is 0
    bias_kw: float  # positive where it was too high


@dataclass(frozen=True)
class Scores:
    count: int  # of pairs of a forecast and an hour
    mean_kw: float
    forecast: Miss
    yesterday: Miss
    last_week: Miss
    band_coverage: float | None  # of the outcomes that had a band

    @property
    def share_of_naive(self) -> float | None:
        """The forecast's error over the better naive forecast's."""
        naive_kw = min(self.yesterday.mae_kw, self.last_week.mae_kw)
        return self.forecast.mae_kw / naive_kw if naive_kw > _ROUND_OFF_KW else None


@dataclass(frozen=True)
class QuantityScores:
    overall: Scores
    by_lead: Mapping[tuple[int, int], Scores]  # by its first and last hour


@dataclass(frozen=True)
class Accuracy:
    forecasts: int  # those of which any hour was scored
    span_s: tuple[int, int] | None  # from the first scored hour to the end of the last
    quantities: Mapping[str, QuantityScores]


class _Terms(NamedTuple):
    """What is summed over the scored hours."""

    hours: Floats
    outcome_kw: Floats
    banded: Floats
    in_band: Floats
    error_kw: Floats
    yesterday_error_kw: Floats
    last_week_error_kw: Floats


class _Waiting(NamedTuple):
    """A forecast that is yet to be scored."""

    made_s: int
    hours: Ints
    kw: Floats  # (quantities × 3, hours): the forecast, P10 and P90, with NaN for no band


class Scorer:
    """Takes forecasts one by one, in any order, and keeps little but sums.

    An hour counts where the forecast covers all of it, and where the outcome and both naive
    forecasts are known. A forecast is taken to be made at its window's start.
    """

    def __init__(self, history: History, zone: ZoneInfo, period_s: tuple[int, int] | None = None):
        measured = {name: history[name] for name in SCORED if name in history}
        start_s = min((int(series.start_s[0]) for series in measured.values()), default=0)
        end_s = max((int(series.end_s[-1]) for series in measured.values()), default=0)
        hours = hours_over(start_s, end_s, zone)
        self._edges_s = hours.edges_s
        self._period_s = period_s or (start_s, end_s + HOUR_S)
        self._days_before = np.array([hours.days_before(days) for days in range(1, 15)])
        self._outcomes_kw = {
            # The NaN at the end is what an index of -1 finds.
            name: np.append(_outcomes_kw(name, history, hours.edges_s), np.nan)
            for name in measured
        }
        # For each lead and term: its sum, and the sum of its size.
        self._sums = {n: np.zeros((len(LEADS_HOURS), 2, len(_Terms._fields))) for n in measured}
        self._is_scored = np.zeros(len(hours.clock_s), dtype=bool)
        self._forecasts = 0
        self._waiting: list[_Waiting] = []
        self._waiting_hours = 0

    def add(self, window: Window) -> None:
        steps_s = window.timeline.edges_s
        made_s, end_s = int(steps_s[0]), int(steps_s[-1])
        first = self._edges_s.searchsorted(max(made_s, self._period_s[0]))
        stop = self._edges_s.searchsorted(min(end_s, self._period_s[1]), "right") - 1
        if stop <= first or not self._outcomes_kw:
            return
        edges_s, kw = self._edges_s[first : stop + 1], _levels_kw(window, self._outcomes_kw)
        if steps_s[: len(edges_s)].tobytes() == edges_s.tobytes():
            kw = kw[:, : stop - first]
        else:
            rows = (Series(steps_s[:-1], steps_s[1:], row) for row in kw)
            kw = np.array([covered_means(row, edges_s, 1) for row in rows])
        self._waiting.append(_Waiting(made_s, np.arange(first, stop), kw))
        self._waiting_hours += int(stop - first)
        if self._waiting_hours >= _BATCH_HOURS:
            self._score_waiting()

    def result(self) -> Accuracy:
        self._score_waiting()
        quantities = {
            name: QuantityScores(
                overall=_scores(sums.sum(axis=0)),
                by_lead={
                    lead: _scores(each)
                    for lead, each in zip(LEADS_HOURS, sums, strict=True)
                    if each.any()
                },
            )
            for name, sums in self._sums.items()
            if sums.any()
        }
        scored = np.flatnonzero(self._is_scored)
        if not len(scored):
            return Accuracy(0, None, {})
        span_s = (int(self._edges_s[scored[0]]), int(self._edges_s[scored[-1] + 1]))
        return Accuracy(self._forecasts, span_s, quantities)

    def _score_waiting(self) -> None:
        waiting, self._waiting, self._waiting_hours = self._waiting, [], 0
        if not waiting:
            return
        forecast = np.repeat(np.arange(len(waiting)), [len(each.hours) for each in waiting])
        made_s = np.array([each.made_s for each in waiting])[forecast]
        hours = np.concatenate([each.hours for each in waiting])
        levels_kw = np.concatenate([each.kw for each in waiting], axis=1).reshape(-1, 3, len(hours))
        leads = np.searchsorted(_LAST_LEADS[:-1] * HOUR_S, self._edges_s[hours + 1] - made_s)
        has_lead = np.eye(len(LEADS_HOURS))[:, leads]
        yesterday, last_week = (self._latest_known(hours, made_s, days) for days in (1, 7))

        is_scored = np.zeros(len(hours), dtype=bool)
        for name, (kw, low_kw, high_kw) in zip(self._outcomes_kw, levels_kw, strict=True):
            outcomes_kw = self._outcomes_kw[name]
            outcome_kw = outcomes_kw[hours]
            outside_kw = np.maximum(low_kw - outcome_kw, outcome_kw - high_kw)
            terms = _Terms(
                hours=np.ones(len(hours)),
                outcome_kw=outcome_kw,
                banded=1.0 - np.isnan(low_kw),
                in_band=1.0 * (outside_kw <= _ROUND_OFF_KW),
                error_kw=kw - outcome_kw,
                yesterday_error_kw=outcomes_kw[yesterday] - outcome_kw,
                last_week_error_kw=outcomes_kw[last_week] - outcome_kw,
            )
            rows = np.array(terms)
            is_known = np.isfinite(rows).all(axis=0)
            rows = np.where(is_known, rows, 0)
            self._sums[name] += np.stack([has_lead @ rows.T, has_lead @ np.abs(rows).T], axis=1)
            is_scored |= is_known
        self._is_scored[hours[is_scored]] = True
        self._forecasts += int(np.count_nonzero(np.bincount(forecast, is_scored)))

    def _latest_known(self, hours: Ints, made_s: Ints, days: int) -> Ints:
        """The same hour `days` before, or a multiple of that where it had not yet ended."""
        earlier = self._days_before[days - 1 :: days, hours]
        had_ended = self._edges_s[earlier + 1] <= made_s  # true of -1 too, which stays unknown
        had_ended |= earlier < 0
        latest: Ints = earlier[had_ended.argmax(axis=0), np.arange(len(hours))]
        return np.where(had_ended.any(axis=0), latest, -1)


def _levels_kw(window: Window, names: Iterable[str]) -> Floats:
    """By step, as in `_Waiting`."""
    no_band = (np.full(len(window.timeline), np.nan),) * 2
    levels_kw = {"pv_kw": [window.pv_kw, *no_band], "wind_kw": [window.wind_kw, *no_band]}
    for carrier, kw in window.load_kw.items():
        levels_kw[f"{carrier}_kw"] = [kw, *window.load_band_kw.get(carrier, no_band)]
    return np.array([row for name in names for row in levels_kw[name]])


def _outcomes_kw(name: str, history: History, edges_s: Ints) -> Floats:
    kw = covered_means(history[name], edges_s, LEAST_MEASURED_SHARE)
    if name in RENEWABLES and "curtailed_kw" in history:
        # What is forecast is what was available, and the meter shows only what was taken.
        kw[covered_means(history["curtailed_kw"], edges_s, 0) > _ROUND_OFF_KW] = np.nan
    return kw


def _scores(sums: Floats) -> Scores:
    count = sums[0, 0]
    mean, size = (_Terms(*each / count) for each in sums)

    def miss(mae_kw: Floats, bias_kw: Floats) -> Miss:
        nmae = float(mae_kw / mean.outcome_kw) if mean.outcome_kw > _ROUND_OFF_KW else None
        return Miss(float(mae_kw), nmae, float(bias_kw))

    return Scores(
        count=round(count),
        mean_kw=float(mean.outcome_kw),
        forecast=miss(size.error_kw, mean.error_kw),
        yesterday=miss(size.yesterday_error_kw, mean.yesterday_error_kw),
        last_week=miss(size.last_week_error_kw, mean.last_week_error_kw),
        band_coverage=float(mean.in_band / mean.banded) if mean.banded else None,
    )


@dataclass(frozen=True, eq=False)
class Hours:
    edges_s: Ints  # (N + 1,)
    clock_s: Ints  # (N,) what the site's clocks show at each start, counted as if it were UTC

    def days_before(self, days: int) -> Ints:
        """For each hour, the one that the clocks showed alike so many days before; else -1.

        An hour that the clocks skipped has no match, and of one that they repeated it is the first.
        """
        shown_s, firsts = np.unique(self.clock_s, return_index=True)
        wanted_s = self.clock_s - days * DAY_S
        found = np.searchsorted(shown_s, wanted_s)
        return np.where(shown_s[found] == wanted_s, firsts[found], -1)


def hours_over(start_s: int, end_s: int, zone: ZoneInfo) -> Hours:
    """From the start of the hour that holds `start_s` to beyond `end_s`."""
    before = datetime.fromtimestamp(start_s - HOUR_S, UTC)
    edges_s = timeline_from(before, zone, (end_s - start_s) // HOUR_S + 3, 60).edges_s[1:]
    clock_s = [
        datetime.fromtimestamp(edge_s, zone).replace(tzinfo=UTC).timestamp()
        for edge_s in edges_s[:-1].tolist()
    ]
    return Hours(edges_s, np.array(clock_s, dtype=np.int64))


def covered_means(series: Series, edges_s: Ints, least_share: float) -> Floats:
    """Time-weighted means, and NaN where values cover less than this share of the time."""
    seconds = series.end_s - series.start_s
    begun = (np.searchsorted(series.start_s, edges_s, side="right") - 1).clip(0)
    left_s = (series.end_s[begun] - edges_s).clip(0, seconds[begun])
    covered_s = np.diff(np.cumsum(seconds)[begun] - left_s)
    total = np.diff(np.cumsum(seconds * series.values)[begun] - left_s * series.values[begun])
    is_known = (covered_s > 0) & (covered_s >= least_share * np.diff(edges_s))
    return np.where(is_known, total / covered_s.clip(1), np.nan)
