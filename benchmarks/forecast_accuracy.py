"""Replay load forecasts over a history, and compare them with the naive forecasts.

    python benchmarks/forecast_accuracy.py SITE.toml HISTORY.csv --from 2019-03-01

The file has `time` (an interval's start, with an offset), any of `electric_kw`, `cooling_kw` and
`heating_kw`, and optionally `temperature_c`. A forecast is made at every hour, from the past alone.
The naive forecasts are the same hour of the clock on the latest day, and the latest week, that was
known then. All three are scored on the same hours.
"""

import argparse
import os
import time
import tomllib
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
import pandas as pd

from forecast.forecaster import Forecaster
from forecast.measured import measured_means, usable_at
from forecast.slices import slices_of
from forecast.weather.merge import merge_weather
from plant.history import HOUR_S, QUANTITIES, History
from plant.quantities import CARRIERS
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import TEMPERATURE, Series, WeatherReport


@dataclass(frozen=True)
class Score:
    error: float  # mean absolute, over the mean load
    naive_error: float  # the better one's
    bias: float
    coverage: float
    open_coverage: float  # without the hours whose whole band is zero


def read_history(path: Path) -> History:
    table = pd.read_csv(path)
    start_s = pd.to_datetime(table["time"], utc=True).dt.as_unit("s").astype("int64").to_numpy()
    length_s = int(np.median(np.diff(start_s)))
    history = {}
    for name in set(QUANTITIES).intersection(table.columns):
        known = table[name].notna().to_numpy()
        values = table[name].to_numpy(float)[known]
        history[name] = Series(start_s[known], start_s[known] + length_s, values)
    return history


def replay(
    site: Site,
    history: History,
    first: date,
    last: date | None = None,
    *,
    hours: int = 24,
    every_hours: int = 1,
    stale_days: int = 0,
    true_temperature: bool = False,
) -> tuple[dict[str, Score], int, float]:
    """Each load's score, the number of forecasts, and the seconds that they took."""
    names = {carrier: f"{carrier}_kw" for carrier in CARRIERS if f"{carrier}_kw" in history}
    first_s = _midnight_s(first, site)
    begin_s = min(history[name].start_s[0] for name in names.values())
    end_s = max(history[name].end_s[-1] for name in names.values())
    edges_s = np.arange(begin_s + (first_s - begin_s) % HOUR_S, end_s + hours * HOUR_S, HOUR_S)
    stop_s = min(end_s, _midnight_s(last, site) + 24 * HOUR_S) if last else end_s
    origins = np.flatnonzero((edges_s >= first_s) & (edges_s < stop_s))[::every_hours]

    forecaster, began = Forecaster(site), time.process_time()
    made = {carrier: np.full((3, len(origins), hours), np.nan) for carrier in names}
    for row, origin in enumerate(origins):
        timeline = Timeline(edges_s[origin : origin + hours + 1])
        known, weather = history, None
        if stale_days:
            known = usable_at(history, int(edges_s[origin]) - stale_days * 24 * HOUR_S)
        if true_temperature:
            truth = WeatherReport(
                "truth", "", timeline.edge(0), {TEMPERATURE: history[TEMPERATURE]}
            )
            weather = merge_weather(site, slices_of(timeline), [truth], [], {})
        for carrier, load in forecaster.loads(timeline, known, weather).items():
            made[carrier][:, row] = load.kw, load.low_kw, load.high_kw
    seconds = time.process_time() - began

    clock = pd.to_datetime(edges_s[:-1], unit="s", utc=True).tz_convert(site.zone).tz_localize(None)
    target = origins[:, None] + np.arange(hours)
    unknown_days = np.arange(hours) // 24 + stale_days
    scores = {}
    for carrier, name in names.items():
        measured = measured_means(history, name, edges_s)
        by_clock = pd.Series(measured, clock).groupby(level=0).mean()
        naive = []
        for period in (1, 7):
            days = np.broadcast_to((unknown_days // period + 1) * period, target.shape)
            then = clock[target.ravel()] - pd.to_timedelta(days.ravel(), unit="D")
            naive.append(by_clock.reindex(then).to_numpy().reshape(target.shape))
        scores[carrier] = _score(measured[target], *made[carrier], np.array(naive))
    return scores, len(origins), seconds


def _midnight_s(day: date, site: Site) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=site.zone).timestamp())


def _score(actual, kw, low_kw, high_kw, naive) -> Score:
    scored = ~np.isnan(actual + kw + naive.sum(axis=0))
    actual, kw, low_kw, high_kw = actual[scored], kw[scored], low_kw[scored], high_kw[scored]
    held, total = (low_kw <= actual) & (actual <= high_kw), actual.sum() or np.nan
    return Score(
        error=np.abs(kw - actual).sum() / total,
        naive_error=np.abs(naive[:, scored] - actual).sum(axis=1).min() / total,
        bias=(kw - actual).sum() / total,
        coverage=held.mean(),
        open_coverage=held[high_kw > 0].mean() if high_kw.any() else np.nan,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("site", type=Path)
    parser.add_argument("history", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, required=True)
    parser.add_argument("--to", dest="last", type=date.fromisoformat)
    parser.add_argument("--timezone", help="instead of the site file's")
    parser.add_argument("--holidays", help="instead of the site file's")
    parser.add_argument("--hours", type=int, default=24, help="how far ahead")
    parser.add_argument("--every-hours", type=int, default=1)
    parser.add_argument("--stale-days", type=int, default=0, help="hide the newest history")
    parser.add_argument("--true-temperature", action="store_true", help="as a perfect forecast")
    options = vars(parser.parse_args())
    tables = tomllib.loads(options.pop("site").read_text("utf-8"))
    tables["site"] |= {key: to for key in ("timezone", "holidays") if (to := options.pop(key))}
    history = read_history(options.pop("history"))
    scores, count, seconds = replay(Site.model_validate(tables), history, **options)

    print(f"{'':10}{'error':>8}{'naive':>8}{'ratio':>8}{'bias':>8}{'in band':>9}{'if not 0':>10}")
    for carrier, one in scores.items():
        if np.isnan(one.error):
            print(f"{carrier:10}no load in these hours")
            continue
        print(
            f"{carrier:10}{one.error:8.1%}{one.naive_error:8.1%}{one.error / one.naive_error:8.3f}"
            f"{one.bias:+8.1%}{one.coverage:9.1%}{one.open_coverage:10.1%}"
        )
    print(f"{count:,} forecasts at {seconds / count * 1e3:.2f} ms of processor time each")


if __name__ == "__main__":
    main()
