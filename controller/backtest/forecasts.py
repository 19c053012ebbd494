"""A replay's forecasts, each from what was known at its step.

They do not depend on what the plant does, so they can be made ahead of the plans.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from controller.backtest.case import Case
from controller.backtest.known import cycle_on
from controller.backtest.stage import Stage
from controller.backtest.yardsticks import naive_forecast, perfect_forecast
from controller.decision import foresee, prices_of
from forecast.forecaster import Forecaster
from forecast.window import Forecast
from plant.history import LOADS
from plant.snapshot import Given, Snapshot

BATCH_STEPS = 48  # code that runs many times in a row stays in the processor's caches


def first_planned_step(case: Case, stage: Stage) -> int:
    """Before it there is nothing to forecast from."""
    if case.forecasts != "own" or case.site.loads:
        return 0
    known_s = min(int(case.history[name].end_s[0]) for name in LOADS if name in case.history)
    return int(stage.window.timeline.edges_s[:-1].searchsorted(known_s))


def forecast_batches(case: Case, stage: Stage, first: int) -> Iterator[list[Forecast]]:
    """For every step from `first` on."""
    timeline, now = stage.window.timeline, stage.window.timeline.edge(0)
    cycle = cycle_on(case, clock=lambda: now)
    foreseen: Callable[[Snapshot], Forecast] = partial(foresee, forecaster=Forecaster(case.site))
    if case.forecasts != "own":
        yardstick = naive_forecast if case.forecasts == "naive" else perfect_forecast
        foreseen = partial(yardstick, stage.wider)
    for start in range(first, len(timeline), BATCH_STEPS):
        batch = []
        for step in range(start, min(start + BATCH_STEPS, len(timeline))):
            now = timeline.edge(step)
            batch.append(foreseen(cycle.observe(now, Given())))
        yield batch


def with_peaks(forecast: Forecast, snapshot: Snapshot, end_s: int) -> Forecast:
    """With the plant's own peaks so far.

    A peak after `end_s` is on nobody's bill, so no plan may import up to it early.
    """
    if not forecast.window.prices.peak_charges:
        return forecast
    prices, is_billed = prices_of(snapshot)[0], snapshot.timeline.edges_s[:-1] < end_s
    charges = tuple(replace(each, covers=each.covers & is_billed) for each in prices.peak_charges)
    window = replace(forecast.window, prices=replace(prices, peak_charges=charges))
    return replace(forecast, window=window)
