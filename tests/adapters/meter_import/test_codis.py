import numpy as np
import pytest

from adapters.meter_import.reading import read_history
from plant.errors import InputError
from tests.adapters.meter_import.exports import SITE, at, rows, site_in
from tests.builders import SHARED

CHINESE = (
    '"觀測時間(hour)","測站氣壓(hPa)","氣溫(℃)","風速(m/s)","風向(360degree)",'
    '"全天空日射量(MJ/㎡)"\n'
)
ENGLISH = '"ObsTime","StnPres","Temperature","WS","WD","GloblRad"\n'
HOURS = "".join(
    f'"{hour:02}","1010.0","{"X" if hour == 3 else 20 + hour / 4}",'
    f'"{-99.5 if hour == 5 else hour}","V","{1.8 if hour == 13 else "..."}"\n'
    for hour in range(1, 25)
)
DAILY = "\ufeff" + CHINESE + ENGLISH + HOURS
RECORDED = SHARED / "weather" / "recorded"


@pytest.mark.parametrize(
    "content",
    [DAILY, (CHINESE + ENGLISH + HOURS).encode("cp950"), CHINESE + HOURS],
    ids=["native", "big5", "chinese only"],
)
def test_a_daily_report_has_its_date_in_its_name_and_hours_that_end_in_taipei(read, content):
    history, _ = read({"467110-2025-07-15 (1).csv": content}, site_in("Europe/Berlin"))
    assert rows(history["ghi_wm2"]) == [(at("2025-07-15 12:00"), 60, pytest.approx(500))]
    temperatures = rows(history["temperature_c"])
    assert temperatures[0] == (at("2025-07-15 00:00"), 60, 20.25)
    assert temperatures[-1] == (at("2025-07-15 23:00"), 60, 26)
    assert len(temperatures) == len(history["wind_speed_ms"].values) == 23


def test_many_reports_join_and_a_merged_file_reads_the_same(read):
    days = ["2025-07-16", "2025-07-15"]
    apart, _ = read({f"467110-{day}.csv": DAILY for day in days})
    lines = (f"{day},{line}\n" for day in days for line in HOURS.splitlines())
    merged, _ = read("Date," + ENGLISH + "".join(lines))
    assert len(apart["temperature_c"].values) == 46
    assert {n: rows(s) for n, s in apart.items()} == {n: rows(s) for n, s in merged.items()}


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("weather.csv", DAILY, "date only in its name"),
        ("467110-2025-02.csv", DAILY, "monthly"),
        ("467110-2025-02-01.csv", DAILY.replace("StnPres", "StnPresMax"), "monthly"),
        ("467110-2025-02-01.csv", CHINESE + ENGLISH, "no rows"),
    ],
    ids=["renamed", "by its name", "by its columns", "empty"],
)
def test_a_report_without_hours_of_a_known_day_is_refused(read, name, content, says):
    with pytest.raises(InputError, match=says):
        read({name: content})


@pytest.mark.skipif(not RECORDED.exists(), reason="needs the recorded CODiS downloads")
def test_real_downloads():
    merged, _ = read_history([RECORDED / "codis_merged_kinmen_467110_2021.csv"], SITE)
    converted, _ = read_history([SHARED / "data" / "kinmen_weather_2021.csv"], SITE)
    for name, series in converted.items():
        np.testing.assert_equal(merged[name].start_s, series.start_s)
        np.testing.assert_allclose(merged[name].values, series.values, atol=0.051)
    native, _ = read_history([RECORDED / "C0AH40-2024-07-22.csv"], SITE)
    assert list(native) == ["temperature_c", "wind_speed_ms"]
    assert rows(native["temperature_c"])[0] == (at("2024-07-22 00:00"), 60, 26.3)
    with pytest.raises(InputError, match="monthly"):
        read_history([RECORDED / "466880-2020-02.csv"], SITE)
