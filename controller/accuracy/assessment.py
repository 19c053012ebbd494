"""Chooses which past forecasts of a site to score: those recorded, or a replay."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from adapters.database.logbook import Logbook
from controller.accuracy.replay import replay, replay_times_s
from controller.accuracy.scoring import RENEWABLES, SCORED, Accuracy, Scorer
from plant.history import DAY_S, History
from plant.site import Site
from plant.window import Window

ALL_DAYS = 1_000_000

# Passes the windows on, and may show how many of the total have gone by.
Track = Callable[[Iterable[Window], str, int], Iterable[Window]]


@dataclass(frozen=True)
class Assessment:
    source: Literal["recorded", "replay"]
    accuracy: Accuracy
    every_hours: int | None = None  # between a replay's forecasts


def scored_quantities(site: Site) -> list[str]:
    """A site that describes no PV or wind forecasts none, whatever was measured."""
    has_units = {"pv_kw": site.pv, "wind_kw": site.wind}
    return [name for name in SCORED if name not in RENEWABLES or has_units[name]]


def assess(
    logbook: Logbook,
    site: Site,
    period_s: tuple[int, int],
    track: Track,
    *,
    must_replay: bool = False,
    every_hours: int | None = None,
) -> Assessment:
    """Scores the hours of the period. With no recorded forecast to score, it replays."""
    history, _ = logbook.history(site, datetime.fromtimestamp(period_s[1], UTC), ALL_DAYS)
    scored = scored_quantities(site)
    outcomes: History = {n: history[n] for n in (*scored, "curtailed_kw") if n in history}
    scorer = Scorer(outcomes, site.zone, period_s)
    if not must_replay:
        with logbook.forecasts(site, *period_s) as (total, windows):
            for window in track(windows, "Scoring recorded forecasts", total):
                scorer.add(window)
        if (accuracy := scorer.result()).forecasts:
            return Assessment("recorded", accuracy)

    # Until a week has passed there is no "last week" to compare with.
    starts_s = [int(history[name].start_s[0]) + 7 * DAY_S for name in scored if name in history]
    start_s = max(period_s[0], min(starts_s, default=period_s[1]))
    times_s, every_hours = replay_times_s(site, start_s, period_s[1], every_hours)
    for window in track(replay(site, history, times_s.tolist()), "Replaying", len(times_s)):
        scorer.add(window)
    return Assessment("replay", scorer.result(), every_hours)
