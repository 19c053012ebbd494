from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.timeline import MAX_STEPS, timeline_from

ZONES = ["Asia/Taipei", "Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe"]


def local_starts(now, zone, hours, step_minutes):
    timeline = timeline_from(datetime.fromisoformat(now), ZoneInfo(zone), hours, step_minutes)
    return [f"{timeline.edge(n).astimezone(ZoneInfo(zone)):%H:%M}" for n in range(len(timeline))]


@pytest.mark.parametrize(
    ("now", "zone", "starts"),
    [
        ("2026-07-15T10:55:40+08:00", "Asia/Taipei", ["10:55", "11:00", "12:00"]),
        ("2026-07-15T04:00Z", "Asia/Kathmandu", ["09:45", "10:00", "11:00"]),
        ("2026-03-29T01:00+01:00", "Europe/Berlin", ["01:00", "03:00", "04:00"]),
        ("2026-10-25T01:00+02:00", "Europe/Berlin", ["01:00", "02:00", "02:00"]),
    ],
)
def test_steps_start_now_and_then_lie_on_the_sites_clock(now, zone, starts):
    assert local_starts(now, zone, 3, 60) == starts


@given(
    st.integers(1_600_000_000, 1_900_000_000),
    st.sampled_from(ZONES),
    st.integers(1, 168),
    st.integers(5, 60),
)
def test_steps_fill_the_horizon_and_none_is_too_long(seconds, zone, hours, step_minutes):
    now = datetime.fromtimestamp(seconds, UTC)

    timeline = timeline_from(now, ZoneInfo(zone), hours, step_minutes)

    assert 0 < timeline.hours.min() <= timeline.hours.max() <= step_minutes / 60
    assert abs(timeline.hours.sum() - hours) < step_minutes / 60
    assert len(timeline) <= MAX_STEPS
