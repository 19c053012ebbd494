import pytest

from tests.forecast.forecasts import forecast, notes_of, report, site_at

BERLIN = {"latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin"}


def loads_kw(loads, place=None, **options):
    return forecast(site_at(place, loads=loads, pv={}), **options).window.load_kw


def on(day, *periods, **place):
    loads = {"electric_kw": 1, "period": periods}
    return loads_kw(loads, place, at=f"{day}T12:00+08:00", hours=1)["electric"][0]


def test_a_constant_load_is_one_line_and_comes_back_exactly():
    load_kw = loads_kw({"electric_kw": 120.3}, at="2025-07-15T09:53+08:00", minutes=7)
    assert [set(kw) for kw in load_kw.values()] == [{120.3}, {0}, {0}]


def test_quarter_hours_are_averaged_into_hours_and_hours_hold_through_quarters():
    assert loads_kw({"electric_kw": list(range(96))})["electric"][:2] == pytest.approx([1.5, 5.5])
    quarters = loads_kw({"electric_kw": list(range(24))}, minutes=15)["electric"]
    assert list(quarters[3:9]) == [0, 1, 1, 1, 1, 2]


@pytest.mark.parametrize(
    ("place", "at", "hours"),
    [
        (BERLIN, "2025-03-30T00:00+01:00", [0, 1, 3, 4]),
        (BERLIN, "2025-10-26T00:00+02:00", [0, 1, 2, 2]),
        ({"timezone": "Asia/Kathmandu"}, "2025-07-15T22:00+05:45", [22, 23, 0, 1]),
    ],
)
def test_profiles_keep_to_the_sites_clock(place, at, hours):
    assert (
        list(loads_kw({"electric_kw": list(range(24))}, place, at=at, hours=4)["electric"]) == hours
    )


@pytest.mark.parametrize(("air_c", "heating", "cooling"), [(10, 29, 7), (19, 5, 7), (30, 5, 87)])
def test_cooling_and_heating_follow_the_temperature(air_c, heating, cooling):
    loads = {"heating_kw": 5, "heating_kw_per_c": 4, "cooling_kw": 7, "cooling_kw_per_c": 10}
    load_kw = loads_kw(loads, fresh=[report(temperature_c=air_c)])
    assert (set(load_kw["heating"]), set(load_kw["cooling"])) == ({heating}, {cooling})


def test_the_kind_of_day_changes_at_local_midnight():
    loads = {"electric_kw": 1, "period": [{"days": ["weekend"], "electric_kw": 2}]}
    assert list(loads_kw(loads, at="2025-07-18T23:00+08:00", hours=2)["electric"]) == [1, 2]


def test_a_later_period_overrides_only_what_it_names():
    periods = [
        {"days": ["weekend"], "electric_kw": 2},
        {"days": ["sun"], "electric_kw": 3},
        {"days": ["sat"], "heating_kw": 9},
    ]
    assert [on(f"2025-07-{day}", *periods) for day in (18, 19, 20)] == [1, 2, 3]


@pytest.mark.parametrize(("latitude", "months"), [(24, [1, 2, 12]), (-35, [6, 7, 8])])
def test_winter_is_the_hemispheres_own(latitude, months):
    winter = {"seasons": ["winter"], "electric_kw": 2}
    found = [m for m in range(1, 13) if on(f"2025-{m:02}-01", winter, latitude=latitude) == 2]
    assert found == months


def test_dates_include_both_ends_and_may_run_over_new_year():
    closed = {"dates": ["12-24", "01-02"], "electric_kw": 0}
    days = ["2025-12-23", "2025-12-24", "2026-01-02", "2026-01-03"]
    assert [on(day, closed) for day in days] == [1, 0, 0, 1]


def test_a_holiday_is_a_sunday_unless_a_period_names_it():
    national_day = "2025-10-10"  # a Friday
    week = [{"days": ["weekday"], "electric_kw": 2}, {"days": ["sun"], "electric_kw": 3}]
    assert on(national_day, *week) == 2
    assert on(national_day, *week, holidays="TW") == 3
    assert on(national_day, {"days": ["holiday"], "electric_kw": 4}, *week, holidays="TW") == 4


def test_only_synthetic_loads_are_said_to_be():
    assert "synthetic_loads" not in notes_of(forecast())
    assert "synthetic_loads" in notes_of(
        forecast(site_at(loads={"electric_kw": 1, "synthetic": True}))
    )
