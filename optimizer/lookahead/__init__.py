"""Looks past a window, coarsely, for what it cannot see. docs/look-ahead.md has the method."""

from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from optimizer.lookahead.margins import hedged, spread_of
from optimizer.lookahead.weeks import SolvedWeek, solved_week
from optimizer.model.problem import SolverError
from plant.history import HOUR_S
from plant.samples import Outlook, Samples
from plant.site import Site
from plant.steering import AimBasis, Steering
from plant.window import PeakCharge, Window

WORTH_MARGIN = 0.04  # either side of the weeks' own level, so that a tie leads there


_OUTLOOKS: "WeakKeyDictionary[Samples, Outlook]" = WeakKeyDictionary()


def outlook_of(site: Site, samples: Samples) -> Outlook:
    """It is kept for as long as the samples are, which is a day."""
    if samples not in _OUTLOOKS:
        _OUTLOOKS[samples] = _outlook_of(site, samples)
    return _OUTLOOKS[samples]


def _outlook_of(site: Site, samples: Samples) -> Outlook:
    aims_kw: dict[tuple[str, str], tuple[float, AimBasis]] = {}
    present: list[SolvedWeek] = []
    for index, (month, (days_left, weeks)) in enumerate(samples.months.items()):
        found: dict[str, list[tuple[float, AimBasis]]] = {}
        for week in weeks:
            sets_worth = index == 0 and week.basis != "last_year" and bool(site.stores)
            if not (sets_worth or (week.sets_aim and week.window.prices.peak_charges)):
                continue
            with suppress(SolverError):
                solved = solved_week(site, week, days_left)
                present += [solved] if sets_worth else []
                for name, kw in solved.peaks_kw.items() if week.sets_aim else ():
                    found.setdefault(name, []).append((kw, week.basis))
        # The lower median: a peak that is too low can be raised later, and one too high is paid.
        aims_kw |= {(name, month): sorted(kw)[(len(kw) - 1) // 2] for name, kw in found.items()}
    first_week = next(iter(samples.months.values()))[1][0].window
    return Outlook(
        start_s=int(first_week.timeline.edges_s[0]),
        aims_kw=aims_kw,
        levels_kwh=np.array([each.levels_kwh for each in present]),
        worth=np.array([each.worth for each in present]),
        worth_unit=present[0].worth_unit if present else (1.0, 0.0, 0.0),
        spread=spread_of(samples.anomalies_kw),
    )


def steered(site: Site, window: Window, outlook: Outlook | None) -> Window:
    """The window with its peaks' aims, the worth of what it leaves in store, and its margins."""
    charges = tuple(_aimed(site, charge, outlook) for charge in window.prices.peak_charges)
    steering = Steering(defers=True)
    if outlook:
        steering = replace(
            steering, end_worth=_end_worth(site, window, outlook), worth_unit=outlook.worth_unit
        )
    window = replace(window, prices=replace(window.prices, peak_charges=charges), steering=steering)
    if outlook is None or outlook.spread is None:
        return window
    return hedged(site, window, outlook.spread, outlook.start_s)


def _aimed(site: Site, charge: PeakCharge, outlook: Outlook | None) -> PeakCharge:
    if (fixed_kw := site.policy.peak_aim_kw.get(charge.name)) is not None:
        return replace(charge, aim_kw=fixed_kw, aim_basis="fixed")
    if outlook and (aim := outlook.aims_kw.get((charge.name, charge.month))):
        return replace(charge, aim_kw=aim[0], aim_basis=aim[1])
    return charge


def _end_worth(
    site: Site, window: Window, outlook: Outlook
) -> dict[str, tuple[tuple[float, float], ...]]:
    if not outlook.worth.size:
        return {}
    hour = (
        (int(window.timeline.edges_s[-1]) - 1 - outlook.start_s) // HOUR_S % outlook.worth.shape[2]
    )
    levels_kwh, worth = (
        outlook.levels_kwh[..., hour].T.tolist(),
        outlook.worth[..., hour].T.tolist(),
    )
    ends: dict[str, tuple[tuple[float, float], ...]] = {}
    for (name, store), kwh, per_kwh in zip(site.stores.items(), levels_kwh, worth, strict=True):
        per_kwh.sort()
        n = len(per_kwh)
        low, high = per_kwh[(n - 1) // 2], per_kwh[n // 2]
        low, high = low * (1 - WORTH_MARGIN), high * (1 + WORTH_MARGIN)
        ends[name] = ((store.max_soc * store.capacity_kwh, low), (sum(kwh) / n, high - low))
    return ends
