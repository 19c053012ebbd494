"""The live cycle on a replayed clock, driving the simulated plant."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from controller.backtest.as_of import cycle_on
from controller.backtest.case import Case
from controller.backtest.forecasts import first_planned_step, with_peaks
from controller.backtest.stage import Stage
from controller.cycle.decision import decide
from forecast.window import Forecast
from optimizer.exact.kept import KeptModel
from optimizer.model.problem import SolverError
from optimizer.trim import trim
from plant.link import CURTAILED
from plant.plan import Schedule
from plant.run import Run
from plant.simulator.simulation import Simulation
from plant.site.weather_services import HISTORY, TYPICAL
from plant.snapshot import Given, Measured, Origin, Peak
from plant.window import Window


@dataclass
class Tally:
    """How the cycles went. Each count is of steps."""

    solvers: Counter[str] = field(default_factory=Counter)  # whose plan it was
    weather: Counter[str] = field(default_factory=Counter)  # stored, archived, history or typical
    degraded: int = 0
    untrimmed: int = 0  # the trim had no answer, so the plan's own setpoints stood
    unplanned: int = 0  # nothing to forecast from yet, so the plant's own controls ran it


def run_controller(
    case: Case,
    stage: Stage,
    forecasts: Iterator[Forecast],
    progress: Callable[[float], None],
    watch: Callable[[Window], None] = lambda _: None,
) -> tuple[Schedule, Tally]:
    """What the plant did. `watch` is shown each forecast."""
    site, timeline, kept = case.site, stage.window.timeline, KeptModel()
    plant, tally = Simulation(site, stage.window, stage.state), Tally()
    cycle = replace(
        cycle_on(case, clock=lambda: timeline.edge(plant.step)),
        make_forecast=lambda snapshot: with_peaks(next(forecasts), snapshot, case.end_s),
        decide=partial(decide, explained=False, kept=kept),  # nobody reads these plans' reasons
    )
    tally.unplanned = first_planned_step(case, stage)
    for step in range(len(timeline)):
        progress(step / len(timeline))
        if step < tally.unplanned:
            plant.advance({})
            continue
        now = timeline.edge(step)
        run = cycle.run(now, Given(measured=_measured(plant)))
        watch(run.plan.window)
        _count(
            tally, run, was_stored=bool(cycle.log.weather_reports(site, run.plan.window.timeline))
        )
        plan, schedule = run.plan, run.plan.schedule
        if case.balancing == "trim":
            with suppress(SolverError):
                seen = _seen(stage.window, step)
                schedule = trim(site, plan, now, plan.state, seen, kept).schedule
            tally.untrimmed += schedule is plan.schedule
        orders = {name: float(kw[0]) for name, kw in schedule.setpoints_kw.items()}
        plant.advance(orders | {CURTAILED: float(schedule.curtailed_kw[0])})
    return plant.schedule, tally


def _measured(plant: Simulation) -> Measured:
    peaks = (Peak(each.name, each.month, kw, Origin("measured")) for each, kw in plant.peaks())
    return Measured(plant.state.soc, plant.state.machines, tuple(peaks))


def _seen(actual: Window, step: int) -> dict[str, float]:
    columns = {f"{carrier}_kw": kw for carrier, kw in actual.load_kw.items()}
    columns |= {"pv_kw": actual.pv_kw, "wind_kw": actual.wind_kw}
    if actual.temperature_c is not None:
        columns["temperature_c"] = actual.temperature_c
    return {name: float(values[step]) for name, values in columns.items()}


def _count(tally: Tally, run: Run, was_stored: bool) -> None:
    tally.solvers[run.plan.solver] += 1
    tally.degraded += run.plan.status == "degraded"
    if run.sources:
        best = run.sources[0].provider
        fetched = "stored" if was_stored else "archived"
        tally.weather[best if best in (HISTORY, TYPICAL) else fetched] += 1
