"""Runs a case: the controller, the rules and perfect foresight, and what they come to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from controller.accuracy.scoring import Accuracy, Scorer
from controller.backtest.aside import aside_of
from controller.backtest.bill import Strategy, audited, stored_worth_per_kwh
from controller.backtest.case import Case, PastWeather
from controller.backtest.closed_loop import Tally, run_controller
from controller.backtest.forecasts import forecast_batches
from controller.backtest.savings import Saving, saving_of
from controller.backtest.stage import Stage, stage_of
from controller.backtest.worker import Progress
from plant.history import LOADS, History
from plant.notes import Note
from plant.state import PlantState
from plant.weather import Series
from plant.window import Window

CONTROLLER, FORESIGHT = "controller", "perfect_foresight"
CONTROLLER_SHARE = 0.9  # of the time


@dataclass(frozen=True, eq=False)
class Result:
    case: Case  # without its history and weather
    actual: Window  # what really came
    start: PlantState
    strategies: Mapping[str, Strategy]  # the controller, each rule, then perfect foresight
    savings: Mapping[str, Saving]  # against each rule
    accuracy: Accuracy
    tally: Tally
    bridged_hours: Mapping[str, float]
    stored_worth_per_kwh: Mapping[str, float]
    policy_cost: float | None  # what the site's policy adds to perfect foresight, if it has one
    notes: tuple[Note, ...]


def run_case(
    case: Case, progress: Progress = lambda _doing, _share: None, *, has_spare_core: bool = False
) -> Result:
    """The same case gives the same result, unless a solver reaches its time limit."""
    with aside_of(case, has_spare_core) as (stage, aside):
        site, window, state = case.site, stage.window, stage.state
        scorer = Scorer(_outcomes(case, stage), site.zone, (case.start_s, case.end_s))
        schedule, tally = run_controller(
            case,
            stage,
            aside.forecasts(),
            lambda done: progress("Controller", CONTROLLER_SHARE * done),
            scorer.add,
        )
        rivals = aside.rivals(
            lambda doing, done: progress(doing, CONTROLLER_SHARE + (1 - CONTROLLER_SHARE) * done)
        )
    ours = audited(site, window, state, schedule)
    return Result(
        case=replace(case, history={}, weather=PastWeather(), price_rows=None),
        actual=window,
        start=state,
        strategies={CONTROLLER: ours, **rivals.rules, FORESIGHT: rivals.foresight},
        savings={
            name: saving_of(ours, rule, rivals.foresight, window, site.zone)
            for name, rule in rivals.rules.items()
        },
        accuracy=scorer.result(),
        tally=tally,
        bridged_hours=stage.bridged_hours,
        stored_worth_per_kwh=stored_worth_per_kwh(site, window),
        policy_cost=rivals.policy_cost,
        notes=(*case.notes, *stage.notes),
    )


def cost_with_perfect_forecasts(
    case: Case, progress: Progress = lambda _doing, _share: None
) -> float:
    """The controller's bill had it known each window's loads, weather and prices.

    What forecast error cost is its real bill less this. It takes a second replay.
    """
    case = replace(case, forecasts="perfect", balancing="hold")
    stage = stage_of(case)
    forecasts = chain.from_iterable(forecast_batches(case, stage, 0))
    schedule, _ = run_controller(case, stage, forecasts, partial(progress, "Perfect forecasts"))
    return audited(case.site, stage.window, stage.state, schedule).cost


def _outcomes(case: Case, stage: Stage) -> History:
    """Loads as they were measured, and PV and wind as the simulated plant had them."""
    edges_s, wider = stage.wider.timeline.edges_s, stage.wider
    outcomes = {name: case.history[name] for name in LOADS if name in case.history}
    since = int(edges_s.searchsorted(min(series.start_s[0] for series in outcomes.values())))
    for name, units, kw in (
        ("pv_kw", case.site.pv, wider.pv_kw),
        ("wind_kw", case.site.wind, wider.wind_kw),
    ):
        if units:
            outcomes[name] = Series(edges_s[since:-1], edges_s[since + 1 :], kw[since:])
    return outcomes
