"""The live cycle on a replayed clock, driving the simulated plant."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from controller.backtest.as_of import cycle_on
from controller.backtest.case import Case
from controller.backtest.forecasts import first_planned_step, with_peaks
from controller.backtest.stage import Stage
from controller.cycle.decision import as_read, decide
from controller.cycle.order import Observation, Setpoints, levels_stray, next_order
from forecast.window import Forecast
from optimizer.exact.kept import KeptModel
from plant.link import CURTAILED
from plant.plan import Schedule
from plant.run import Run
from plant.simulator import Simulation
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
    refused: int = 0  # a setpoint was outside its ratings, so the plant's own controls ran it
    strayed: int = 0  # the daemon would have planned again before the step's end
    replans: int = 0  # not steps but plans, made at once as the machines that ran fell short


def run_controller(
    case: Case,
    stage: Stage,
    forecasts: Iterator[Forecast],
    progress: Callable[[float], None],
    watch: Callable[[Window], None] = lambda _: None,
) -> tuple[Schedule, Tally]:
    """What the plant did. `watch` is shown each forecast."""
    site, timeline, kept = case.site_as_run, stage.window.timeline, KeptModel()
    plant, tally = Simulation(site, stage.window, stage.state), Tally()
    cycle = replace(
        cycle_on(case, clock=lambda: timeline.edge(plant.step)),
        make_forecast=lambda snapshot: as_read(
            with_peaks(forecast, snapshot, case.end_s), snapshot
        ),
        decide=partial(decide, explained=False, kept=kept),  # nobody reads these plans' reasons
    )
    order = None
    tally.unplanned = first_planned_step(case, stage)
    for step in range(len(timeline)):
        progress(step / len(timeline))
        if step < tally.unplanned:
            plant.advance({})
            continue
        now, forecast = timeline.edge(step), next(forecasts)
        run = cycle.run(now, _given(plant, {}))
        watch(run.plan.window)
        observed = _observed(stage.window, plant)
        order = next_order(site, site.daemon, run, now, observed, order, kept=kept)
        if readings := order.readings_to_plan_for:
            run = cycle.run(now, _given(plant, readings))
            order = next_order(site, site.daemon, run, now, observed, order, kept=kept)
            tally.replans += 1
        _count_plan(tally, run, bool(cycle.log.weather_reports(site, run.plan.window.timeline)))
        plant.advance(order.setpoints_kw)
        _count_order(tally, order, run, plant.state.soc)
    return plant.schedule, tally


def _given(plant: Simulation, readings: Mapping[str, float]) -> Given:
    peaks = (Peak(each.name, each.month, kw, Origin("measured")) for each, kw in plant.peaks())
    return Given(measured=Measured(plant.state.soc, plant.state.machines, tuple(peaks), readings))


def _observed(actual: Window, plant: Simulation) -> Observation:
    """The levels now, and the means of the step that begins, with nothing curtailed yet."""
    columns = {f"{carrier}_kw": kw for carrier, kw in actual.load_kw.items()}
    columns |= {"pv_kw": actual.pv_kw, "wind_kw": actual.wind_kw}
    if actual.temperature_c is not None:
        columns["temperature_c"] = actual.temperature_c
    values = {name: float(each[plant.step]) for name, each in columns.items()}
    return Observation(values | {CURTAILED: 0.0}, plant.state.soc)


def _count_order(tally: Tally, order: Setpoints, run: Run, end_soc: Mapping[str, float]) -> None:
    tally.untrimmed += order.has_trim_failed
    tally.refused += bool(order.refusals)
    planned_soc = {name: float(soc[0]) for name, soc in run.plan.schedule.soc.items()}
    if (order.replan_at and order.replan_at < order.end) or levels_stray(end_soc, planned_soc):
        tally.strayed += 1


def _count_plan(tally: Tally, run: Run, was_stored: bool) -> None:
    tally.solvers[run.plan.solver] += 1
    tally.degraded += run.plan.status == "degraded"
    if run.sources:
        best = run.sources[0].provider
        fetched = "stored" if was_stored else "archived"
        tally.weather[best if best in (HISTORY, TYPICAL) else fetched] += 1
