"""A robust regression for each range of leads, with the band that its own errors give."""

from dataclasses import dataclass

import numpy as np

from forecast.load_learning import features
from forecast.load_learning.features import Profiles
from forecast.load_learning.hours import Hours
from forecast.load_learning.shifts import at_present_level, pattern_by_slot
from forecast.load_learning.week import kinds_of_slot
from forecast.regression import least_deviation, weighted_quantiles
from plant.quantities import Flags, Floats, Ints

LEAD_LIMITS_HOURS = np.array([1, 2, 4, 8, 16, 24, 48, 96, 168])  # the longest of each range
DAY_AHEAD = 5  # the range that ends at 24 hours
HALF_LIFE_HOURS = 16 * 168  # of an observation's weight
PRIOR_HOURS = 150  # the prior counts as this many observations
THINNED_AFTER_HOURS = 8 * 168
THINNING = 5  # shares no factor with 24 or 7, so every hour of the week is still seen
NORMAL_BAND = np.array([-1.9, 1.9])  # P10 and P90 of a normal error, in median absolute errors
BAND_PRIOR_HOURS = 48
WATCHED_HOURS = 36
WATCH_WEIGHTS = 0.5 ** (np.arange(WATCHED_HOURS)[::-1] / 12)
TOLERATED, REPLACED = 1.3, 2.0  # the model's recent error, over that of yesterday's values


@dataclass(frozen=True, eq=False)
class Rule:
    coefficients: Floats
    doubt_weights: Floats
    band: Floats  # P10 and P90, in units of the weighted doubts


class LoadModel:
    """Each rule is fitted when first needed, from `past` alone."""

    def __init__(self, past: Hours) -> None:
        self.past = past
        self.kinds = kinds_of_slot(past)
        self.knows_temperature = bool(np.count_nonzero(~np.isnan(past.air_c)) >= 72)
        self._pattern = pattern_by_slot(past, self.kinds)
        self._tables: dict[tuple[int, ...], Floats] = {}
        self._rules: dict[int, Rule] = {}
        if len(past):
            self._expected = features.profiles(past, self.kinds, past.slot, np.arange(len(past)))
            self._lately = features.departures(past, self._expected, np.arange(len(past)))

    def forecast(self, past: Hours, coming: Hours) -> Floats:
        """Rows of the forecast, P10 and P90. `past` is the latest weeks, fitted on or not."""
        past = at_present_level(past, self._pattern)
        recent = past[-(WATCHED_HOURS + 48) :]
        count = len(recent)
        known = np.minimum(np.arange(count + len(coming)) + len(past) - count, len(past))
        slot = np.concatenate([recent.slot, coming.slot])
        profiles = features.profiles(past, self.kinds, slot, known)

        # The latest hours are forecast again, from a day before each, to see how it is doing.
        watched = np.arange(max(count - WATCHED_HOURS, 24), count)
        target = np.concatenate([watched, count + np.arange(len(coming))])
        origin = np.concatenate([watched - 24, np.full(len(coming), count - 1)])
        ahead = slice(len(watched), None)
        lead = np.concatenate([np.full(len(watched), 24), coming.number - past.number[-1]])
        air_c = np.concatenate([recent.air_c[watched], coming.air_c])
        with_air = ~np.isnan(air_c) & (self.knows_temperature and not np.isnan(coming.air_c).all())

        expected, lately = profiles[target], features.departures(recent, profiles, origin)
        rows = features.features(
            expected, lately, slot[target] % 24 >= lead, air_c if with_air.any() else None
        )
        coefficients, doubt_weights, band = self._rules_for(lead, with_air, len(rows))
        kw = np.maximum(expected.usual_kw + (coefficients * rows).sum(axis=0), 0)

        kw = np.minimum(kw, features.MOST_RATIO * past.kw.max())
        distrust = _distrust(recent.kw[watched], kw, expected)
        if distrust:
            since_kw = recent.kw[-1] - profiles.yesterday_kw[count - 1]
            plain_kw = expected.yesterday_kw + since_kw * features.HOURLY_PERSISTENCE**lead
            kw += distrust * _follows_like_day(expected) * (np.maximum(plain_kw, 0) - kw)

        doubt_kw = (doubt_weights * features.doubts(expected, lately, kw)).sum(axis=0)
        return np.maximum([kw, *(kw + band * doubt_kw)], 0)[:, ahead]

    def _rules_for(self, lead: Ints, with_air: Flags, count: int) -> tuple[Floats, Floats, Floats]:
        """The parts of each hour's rule, as columns."""
        choice = 2 * LEAD_LIMITS_HOURS[:-1].searchsorted(lead) + with_air
        chosen = tuple(np.flatnonzero(np.bincount(choice)).tolist())
        if chosen not in self._tables:
            table = np.zeros((count + len(features.DOUBT_PRIOR) + 2, 2 * len(LEAD_LIMITS_HOURS)))
            for index in chosen:
                if index not in self._rules:
                    self._rules[index] = self._fit(index // 2, bool(index % 2))
                rule = self._rules[index]
                table[: len(rule.coefficients), index] = rule.coefficients
                table[count:-2, index], table[-2:, index] = rule.doubt_weights, rule.band
            self._tables[chosen] = table
        columns = self._tables[chosen].take(choice, axis=1)
        return columns[:count], columns[count:-2], columns[-2:]

    def _fit(self, lead_range: int, with_air: bool) -> Rule:
        past, longest = self.past, int(LEAD_LIMITS_HOURS[lead_range])
        shortest = int(LEAD_LIMITS_HOURS[lead_range - 1]) + 1 if lead_range else 1
        prior = features.prior((shortest + longest) / 2, with_air)
        target, origin, weights = self._examples(shortest, longest, with_air)
        if len(target) == 0:
            return Rule(prior, features.DOUBT_PRIOR, NORMAL_BAND)

        expected, lately = self._expected[target], self._lately[origin]
        if lead_range > DAY_AHEAD:
            expected = features.profiles(past, self.kinds, past.slot[target], origin + 1)
        same_day = past.slot[target] % 24 >= past.number[target] - past.number[origin]
        air_c = past.air_c[target] if with_air else None
        rows = features.features(expected, lately, same_day, air_c)
        actual_kw = past.kw[target]
        fitted = least_deviation(rows, actual_kw - expected.usual_kw, weights, prior, PRIOR_HOURS)

        kw = np.maximum(expected.usual_kw + fitted @ rows, 0)
        doubts = features.doubts(expected, lately, kw)
        return Rule(fitted, *_band(doubts, actual_kw - kw, weights, len(rows)))

    def _examples(self, shortest: int, longest: int, with_air: bool) -> tuple[Ints, Ints, Floats]:
        """Each past hour once, at one of the leads: its position, its origin's, and its weight."""
        number = self.past.number
        if len(number) == 0:
            return number, number, np.zeros(0)
        lead = shortest + (number + number // 24 + number // 168) % (longest - shortest + 1)
        origin = number.searchsorted(number - lead, "right") - 1
        age = number[-1] - number
        old = age > THINNED_AFTER_HOURS
        usable = (origin >= 23) & (number - number[origin] <= longest)
        usable &= ~old | (number % THINNING == 0)
        usable &= (self.past.kw > 0) | (self._expected.scatter_kw > 0)
        if with_air:
            usable &= ~np.isnan(self.past.air_c)
        weights = 0.5 ** (age / HALF_LIFE_HOURS) * np.where(old, THINNING, 1)
        return np.flatnonzero(usable), origin[usable], weights[usable]


def _band(doubts: Floats, error_kw: Floats, weights: Floats, fitted: int) -> tuple[Floats, Floats]:
    doubt_weights = least_deviation(
        doubts, np.abs(error_kw), weights, features.DOUBT_PRIOR, PRIOR_HOURS
    )
    doubt_weights = np.maximum(doubt_weights, 0.1 * features.DOUBT_PRIOR)
    doubt_kw = doubt_weights @ doubts
    if not (some := doubt_kw > 1e-6).any():
        return doubt_weights, NORMAL_BAND
    band = weighted_quantiles(error_kw[some] / doubt_kw[some], weights[some], (0.1, 0.9))
    count = np.count_nonzero(some)
    band *= 1 + 2 * fitted / (count + PRIOR_HOURS)  # errors on the fitted hours flatter a fit
    band += (NORMAL_BAND - band) * BAND_PRIOR_HOURS / (BAND_PRIOR_HOURS + count)
    return doubt_weights, np.array([min(band[0], 0), max(band[1], 0)])


def _follows_like_day(expected: Profiles) -> Flags:
    return np.asarray(expected.yesterday_kw == expected.last_like_kw)


def _distrust(actual_kw: Floats, forecast_kw: Floats, expected: Profiles) -> float:
    """From 0 to 1, as yesterday's values have lately beaten the model: the load has changed."""
    count = len(actual_kw)
    weights = WATCH_WEIGHTS[WATCHED_HOURS - count :] * _follows_like_day(expected)[:count]
    own_kw = float(weights @ np.abs(forecast_kw[:count] - actual_kw))
    plain_kw = float(weights @ np.abs(expected.yesterday_kw[:count] - actual_kw))
    if np.count_nonzero(weights) < 12 or own_kw <= TOLERATED * plain_kw:
        return 0.0
    return min((own_kw / max(plain_kw, 1e-9) - TOLERATED) / (REPLACED - TOLERATED), 1)
