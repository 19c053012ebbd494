from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.accuracy.assessment import replay_times_s, replayed_windows
from controller.accuracy.scoring import Miss, Scorer, hours_over
from plant.weather import Series
from tests.builders import make_site, make_window
from tests.histories import daily_load, seconds, series
from tests.runs import after, assert_same

SITE = make_site()
BY_DAY = np.repeat(100 + 10.0 * np.arange(12), 24)  # day 8 has 180 kW


def window(at, **columns):
    return make_window(SITE, start=after(at).isoformat(), **columns)


def scored(history, *windows, zone=SITE.zone, period_s=None):
    scorer = Scorer(history, zone, period_s)
    for each in windows:
        scorer.add(each)
    return scorer.result()


def test_error_bias_coverage_and_the_naive_forecasts_are_as_worked_by_hand():
    band = (np.array([170.0, 185, 180, 100]), np.array([190.0, 200, 180, 179]))
    forecast = replace(
        window(192, electric_kw=[184, 178, 190, 180]), load_band_kw={"electric": band}
    )

    accuracy = scored({"electric_kw": series(BY_DAY)}, forecast)

    electric = accuracy.quantities["electric_kw"]
    assert (accuracy.forecasts, accuracy.span_s) == (1, (seconds(192), seconds(196)))
    assert (electric.overall.count, electric.overall.band_coverage) == (4, 0.5)
    assert electric.overall.forecast == Miss(4, 4 / 180, 3)
    assert electric.overall.yesterday == Miss(10, 10 / 180, -10)
    assert electric.overall.last_week == Miss(70, 70 / 180, -70)
    assert electric.overall.share_of_naive == 0.4
    errors = {lead: scores.forecast.mae_kw for lead, scores in electric.by_lead.items()}
    assert errors == {(1, 1): 4, (2, 3): 6, (4, 6): 0}


def test_beyond_a_day_ahead_yesterday_is_the_last_day_that_was_known():
    accuracy = scored({"electric_kw": series(BY_DAY)}, window(192, electric_kw=[0] * 72))

    by_lead = accuracy.quantities["electric_kw"].by_lead
    assert [by_lead[lead].yesterday.mae_kw for lead in ((13, 24), (25, 48), (49, 168))] == [
        10,
        20,
        30,
    ]


@pytest.mark.parametrize("missing_hour", [193, 193 - 24, 193 - 168])
def test_an_hour_that_any_rival_lacks_is_left_out_for_all(missing_hour):
    quarters = np.repeat(BY_DAY, 4)
    quarters[4 * missing_hour + 2] = np.nan

    accuracy = scored(
        {"electric_kw": series(quarters, minutes=15)}, window(192, electric_kw=[181, 999, 181])
    )

    overall = accuracy.quantities["electric_kw"].overall
    assert (overall.count, overall.forecast.mae_kw, overall.yesterday.mae_kw) == (2, 1, 10)


def test_short_steps_are_averaged_and_part_hours_and_other_days_are_left_out():
    forecast = window(192.5, minutes=[30, 15, 45, 60, 20], electric_kw=[999, 220, 180, 999, 999])

    accuracy = scored({"electric_kw": series(BY_DAY)}, forecast, period_s=(0, seconds(194)))

    overall = accuracy.quantities["electric_kw"].overall
    assert (overall.count, overall.forecast.bias_kw, overall.band_coverage) == (1, 10, None)


def test_curtailed_hours_do_not_count_against_pv_and_a_load_of_zero_has_no_share():
    history = {
        "pv_kw": series(BY_DAY),
        "heating_kw": series(0 * BY_DAY),
        "curtailed_kw": series([0, 0, 0, 0, 5], at=192, minutes=15),
    }

    quantities = scored(history, window(192, pv_kw=[180, 999, 180])).quantities

    pv, heating = quantities["pv_kw"].overall, quantities["heating_kw"].overall
    assert (pv.count, pv.forecast.mae_kw) == (2, 0)
    assert (heating.count, heating.forecast.nmae, heating.share_of_naive) == (3, None, None)


@pytest.mark.parametrize(
    ("zone", "first_day"),
    [("Europe/Berlin", "03-20"), ("Europe/Berlin", "10-16"), ("Asia/Kathmandu", "03-20")],
)
def test_the_same_hour_is_the_same_on_the_sites_clock(zone, first_day):
    zone = ZoneInfo(zone)
    first = datetime.fromisoformat(f"2025-{first_day}").replace(tzinfo=zone)
    start_s = int(first.timestamp()) + 3600 * np.arange(24 * 14)
    clock = [datetime.fromtimestamp(each, zone) for each in start_s]
    history = {
        "electric_kw": Series(start_s, start_s + 3600, np.array([t.hour + 1.0 for t in clock]))
    }
    windows = [make_window(SITE, start=t.isoformat(), electric_kw=[0] * 24) for t in clock[168:]]

    overall = scored(history, *windows, zone=zone).quantities["electric_kw"].overall

    assert overall.count > 3500
    assert (overall.yesterday.mae_kw, overall.last_week.mae_kw) == (0, 0)


def test_an_hour_that_the_clocks_skipped_is_nobodys_yesterday():
    zone = ZoneInfo("Europe/Berlin")
    start_s = int(datetime(2025, 3, 30, tzinfo=zone).timestamp())

    yesterdays = hours_over(start_s, start_s + 30 * 3600, zone).days_before(1)

    assert yesterdays[23:27].tolist() == [0, 1, -1, 2]


def test_altering_the_future_leaves_earlier_replayed_forecasts_as_they_were():
    site = make_site(wind={"wt": {"capacity_kw": 200}})
    names = ("electric_kw", "cooling_kw", "wind_kw", "temperature_c", "wind_speed_ms")
    means = zip(names, (100, 50, 60, 25, 6), strict=True)
    history = {name: daily_load(30, seed=mean, mean_kw=mean) for name, mean in means}
    altered = {
        name: replace(each, values=np.where(each.end_s > seconds(500), 1.5, 1) * each.values)
        for name, each in history.items()
    }
    times_s = [seconds(hours) for hours in (300, 490, 500, 680)]

    *before, later = replayed_windows(site, history, times_s)
    *before_altered, later_altered = replayed_windows(site, altered, times_s)

    assert_same(before, before_altered)
    assert later_altered.load_kw["electric"].mean() > 1.05 * later.load_kw["electric"].mean()


def test_a_long_replay_is_thinned_without_favouring_an_hour_of_the_week():
    times_s, every_hours = replay_times_s(SITE, seconds(0), seconds(8400), None)

    assert (len(times_s), every_hours) == (1680, 5)
    assert set(np.bincount(times_s // 3600 % 168)) == {10}


def test_many_forecasts_score_the_same_whenever_the_result_is_asked_for():
    history = {"electric_kw": series(BY_DAY)}
    windows = [window(168 + n % 90, electric_kw=[150 + n] * 24) for n in range(200)]
    scorer = Scorer(history, SITE.zone)
    for count, each in enumerate(windows, 1):
        scorer.add(each)
        assert count % 7 or scorer.result().forecasts == count

    accuracy = scored(history, *windows)

    assert accuracy == scorer.result()
    assert accuracy.quantities["electric_kw"].overall.count == 200 * 24
