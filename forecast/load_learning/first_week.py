"""The hand-over from the site file's profile to what is being learned."""

import numpy as np

from forecast.load_learning.hours import Hours
from plant.quantities import Floats, Ints

WEEK_HOURS = 168
USUAL_DAILY_CHANGE = 0.1  # of the load, assumed until two days can be compared
FIRST_BAND = 0.3  # of the load, either way, with next to no history


def profile_scale(past: Hours, past_profile_kw: Floats, coming_profile_kw: Floats) -> float:
    """What brings the profile to the measured level. It counts as one hour that agrees with it."""
    own_kw = coming_profile_kw.mean() / len(past) + 1e-9
    return float((past.kw.sum() + own_kw) / (past_profile_kw.sum() + own_kw))


def profile_share(past: Hours, scaled_profile_kw: Floats, kinds: Ints, slot: Ints) -> Floats:
    """All of an hour of the day not yet measured; of the rest, as much as it has earned."""
    daily_kw = USUAL_DAILY_CHANGE * past.kw.mean()
    if len(past) >= 36:
        daily_kw = np.abs(past.kw[24:] - past.kw[:-24]).mean()
    miss_kw = np.abs(scaled_profile_kw - past.kw).mean()
    earned = daily_kw**2 / (daily_kw**2 + 2 * miss_kw**2 + 1e-12)
    fading = np.where(np.isin(kinds[slot], kinds[past.slot]), 1 - len(past) / WEEK_HOURS, 1)
    return np.where(np.isin(slot % 24, past.slot % 24), earned * fading, 1)


def unseen_variation(hours_seen: int) -> float:
    """As a share of the load, since a few days show too little of how it varies."""
    return FIRST_BAND * (1 - hours_seen / WEEK_HOURS) ** 3
