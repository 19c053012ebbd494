"""Which past days stand for the coming week."""

import numpy as np
import pytest

from forecast.cache import Memory
from forecast.samples import samples_for
from plant.history import TimedColumns
from plant.timeline import Timeline
from tests.builders import make_site
from tests.histories import seconds, series

TARIFF = {"import_price": 3, "demand_charge": {"all": {"price_per_kw": 100}}}


def days_numbered(first, stop):
    """Each day's load is 1000 plus its number, where Tuesday 15 July is 0."""
    return {"electric_kw": series(1000 + np.arange(first, stop).repeat(24), at=24 * first)}


def sampled(history, *, at=10, rows=None, memory=None, **tables):
    timeline = Timeline(np.arange(seconds(at), seconds(at + 25), 3600))
    site = make_site(**{"tariff": TARIFF} | tables)
    return samples_for(site, timeline, history, rows, memory or Memory())


def days_of(week):
    return (week.window.load_kw["electric"][::24] - 1000).round().tolist()


def test_each_week_is_one_of_the_last_four_and_nothing_later_is_seen():
    days_left, weeks = sampled(days_numbered(-60, 9)).months["2025-07"]
    assert days_left == 17
    assert [days_of(week) for week in weeks] == [list(range(n, n + 7)) for n in (-7, -14, -21, -28)]
    assert [week.sets_aim for week in weeks] == [True, True, False, False]


def test_last_years_like_month_joins_where_there_is_one():
    weeks = sampled(days_numbered(-400, 0)).months["2025-07"][1]
    old = [days_of(week) for week in weeks if week.basis == "last_year" and week.sets_aim]
    assert len(old) == 2
    assert all(
        -364 <= day < -364 + 17 and day % 7 == i for week in old for i, day in enumerate(week)
    )


def test_two_days_of_history_stand_for_working_days_and_days_off():
    (week,) = sampled(days_numbered(-2, 0)).months["2025-07"][1]
    assert days_of(week) == [-1, -1, -1, -1, -2, -2, -1]


def test_history_that_has_stopped_is_sampled_where_it_stopped():
    weeks = sampled(days_numbered(-90, -63)).months["2025-07"][1]
    assert days_of(weeks[0]) == list(range(-70, -63))


def test_with_no_history_the_profiles_serve_and_with_neither_there_is_no_sample():
    samples = sampled({}, loads={"electric_kw": 1040})
    (week,) = samples.months["2025-07"][1]
    assert (week.basis, days_of(week), samples.departures) == ("profiles", [40] * 7, None)
    assert sampled({}) is None


def test_a_window_that_reaches_into_the_next_month_samples_that_too():
    months = sampled(days_numbered(-30, 17), at=16 * 24 + 10).months
    assert {month: days for month, (days, _) in months.items()} == {"2025-07": 1, "2025-08": 31}


def test_a_markets_prices_are_last_weeks_usual_day_and_the_samples_last_all_day():
    hours = np.arange(-9 * 24, 48)
    prices = np.where(hours // 24 == -5, 60.0, 10) + hours % 24 + 1000 * (hours >= 0)
    rows = TimedColumns(
        Timeline(seconds(0) + 3600 * np.append(hours, 48)), {"import_price": prices}
    )
    history, memory = days_numbered(-30, 2), Memory()
    morning, night = (sampled(history, at=at, rows=rows, memory=memory) for at in (1, 23))
    assert morning is night
    by_day = morning.months["2025-07"][1][0].window.prices.import_price.reshape(7, 24)
    assert by_day[:, 5] == pytest.approx([25, 25, 25, 25, 15, 15, 25])
