"""Small synthetic histories, counted in hours from START."""

import numpy as np

from plant.weather import Series
from tests.runs import after


def seconds(hours):
    return round(after(hours).timestamp())


def series(values, *, at=0, minutes=60):
    """Even intervals from `at` hours after START. NaN leaves one out."""
    values = np.asarray(values, float)
    start_s = seconds(at) + 60 * minutes * np.arange(len(values))
    known = ~np.isnan(values)
    return Series(start_s[known], start_s[known] + 60 * minutes, values[known])


def daily_load(days, *, at=0, seed=0, mean_kw=100):
    """An hourly load with a daily swing and some noise."""
    hours = at + np.arange(24 * days)
    noise = np.random.default_rng(seed).normal(0, 0.03, len(hours))
    return series((mean_kw * (1 + 0.3 * np.sin(hours * np.pi / 12) + noise)).round(1), at=at)


def triples(one):
    """(start, end, value) of each interval, in hours after START."""
    hours = [(times_s - seconds(0)) / 3600 for times_s in (one.start_s, one.end_s)]
    return list(zip(*(each.tolist() for each in (*hours, one.values)), strict=True))
