"""Looks past a window, coarsely, for what it cannot see. docs/look-ahead.md has the method."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import fmean, median_high, median_low
from weakref import WeakKeyDictionary

from optimizer.lookahead.margins import Powers, hedged, power_per_kw
from optimizer.lookahead.weeks import best_peaks_kw, stored_worth
from optimizer.model.problem import SolverError
from plant.history import DAY_S, HOUR_S
from plant.samples import Outlook, Samples, StoredWorth
from plant.site import Site
from plant.steering import AimBasis, Steering
from plant.window import PeakCharge, Window

WORTH_MARGIN = 0.04  # either side of the weeks' own level, so that a tie leads there
PEAK_NOTCH = 1.05  # the worth of stored energy is worked out again when a peak has risen by this

_OUTLOOKS: WeakKeyDictionary[Samples, Outlook] = WeakKeyDictionary()


def outlook_of(site: Site, samples: Samples, billed_until_s: float = math.inf) -> Outlook:
    """It is kept for as long as the samples are, which is a day. A backtest's bill ends early."""
    if samples not in _OUTLOOKS:
        days_left, weeks = next(iter(samples.months.values()))
        recent = tuple(week.window for week in weeks if week.basis != "last_year")
        outlook = Outlook(
            _aims_kw(site, samples, billed_until_s),
            recent,
            days_left,
            samples.departures,
        )
        if not recent[0].prices.peak_charges:
            _worth(site, outlook, ())  # here, as a backtest has a spare core for it
        _OUTLOOKS[samples] = outlook
    return _OUTLOOKS[samples]


def _aims_kw(
    site: Site, samples: Samples, billed_until_s: float
) -> dict[tuple[str, str], tuple[float, AimBasis]]:
    found: dict[tuple[str, str], list[tuple[float, AimBasis]]] = {}
    for month, (days_left, weeks) in samples.months.items():
        days_left = min(days_left, (billed_until_s - weeks[0].window.timeline.edges_s[0]) / DAY_S)
        for week in weeks:
            if week.sets_aim and week.window.prices.peak_charges and days_left > 0:
                with suppress(SolverError):
                    for name, kw in best_peaks_kw(site, week.window, days_left).items():
                        found.setdefault((name, month), []).append((kw, week.basis))
    # The lower median: a peak that is too low can be raised later, and one too high is paid for.
    return {charge: sorted(aims)[(len(aims) - 1) // 2] for charge, aims in found.items()}


def steered(site: Site, window: Window, outlook: Outlook | None) -> Window:
    """The window with its peaks' aims, the worth of what it leaves in store, and its margins."""
    charges = tuple(_aimed(site, charge, outlook) for charge in window.prices.peak_charges)
    prices, steering = replace(window.prices, peak_charges=charges), Steering(defers=True)
    powers = power_per_kw(site, window)
    if outlook and (worth := _worth(site, outlook, charges)):
        ends = _end_worth(site, window, outlook.weeks[0], worth, powers)
        steering = replace(steering, end_worth=ends, worth_unit=worth.unit)
    window = replace(window, prices=prices, steering=steering)
    if outlook is None or outlook.departures is None:
        return window
    return hedged(
        site, window, outlook.departures, powers, int(outlook.weeks[0].timeline.edges_s[0])
    )


def _aimed(site: Site, charge: PeakCharge, outlook: Outlook | None) -> PeakCharge:
    if (fixed_kw := site.policy.peak_aim_kw.get(charge.name)) is not None:
        return replace(charge, aim_kw=fixed_kw, aim_basis="fixed")
    if outlook and (aim := outlook.aims_kw.get((charge.name, charge.month))):
        return replace(charge, aim_kw=aim[0], aim_basis=aim[1])
    return charge


def _worth(site: Site, outlook: Outlook, charges: Sequence[PeakCharge]) -> StoredWorth | None:
    """With the peaks that these charges leave free. None where no solve gave it."""
    latest_kw = {charge.name: charge.free_kw for charge in charges}  # of the window's last month
    own = outlook.weeks[0].prices.peak_charges
    free_kw = tuple(
        PEAK_NOTCH ** math.ceil(math.log(kw, PEAK_NOTCH))
        if (kw := latest_kw.get(each.name))
        else 0.0
        for each in own
    )
    if free_kw not in outlook.worth:
        aimed = tuple(replace(each, aim_kw=kw) for each, kw in zip(own, free_kw, strict=True))
        weeks = [replace(w, prices=replace(w.prices, peak_charges=aimed)) for w in outlook.weeks]
        outlook.worth[free_kw] = None
        with suppress(SolverError):
            if site.stores:
                outlook.worth[free_kw] = stored_worth(site, weeks, outlook.days_left)
    return outlook.worth[free_kw]


def _end_worth(
    site: Site, window: Window, week: Window, worth: StoredWorth, powers: Powers
) -> dict[str, tuple[tuple[float, float], ...]]:
    """The weeks' median, which is a little more below their level and a little less above it."""
    edges_s = window.timeline.edges_s
    middles_s = (edges_s[:-1] + edges_s[1:]) // 2
    hours = (middles_s - week.timeline.edges_s[0]) // HOUR_S % len(week.timeline)
    # A market's level moves, and its newest prices tell more of the next days than last week's.
    last_day = middles_s > edges_s[-1] - DAY_S
    now = abs(window.prices.import_price[last_day]).sum()
    then = abs(week.prices.import_price[hours[last_day]]).sum()
    level = float(now / then) if then and not any(worth.unit[1:]) else 1.0

    ends: dict[str, tuple[tuple[float, float], ...]] = {}
    levels_kwh, worths = (a[..., hours[-1]].T.tolist() for a in (worth.levels_kwh, worth.per_kwh))
    for (name, store), kwh, per_kwh in zip(site.stores.items(), levels_kwh, worths, strict=True):
        scale = level if powers[store.holds] else 1.0
        low = scale * median_low(per_kwh) * (1 - WORTH_MARGIN)
        high = scale * median_high(per_kwh) * (1 + WORTH_MARGIN)
        ends[name] = ((store.max_soc * store.capacity_kwh, low), (fmean(kwh), high - low))
    return ends
