"""The live cycle on a replayed clock, driving the simulated plant."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from controller.backtest.case import Case
from controller.backtest.known import Known
from controller.backtest.stage import Stage
from controller.backtest.yardsticks import naive_forecast, perfect_forecast
from controller.cycle import Cycle
from controller.decision import decide, foresee
from forecast.forecaster import Forecaster
from forecast.window import Forecast
from optimizer.exact.kept import KeptModel
from optimizer.problem import SolverError
from optimizer.trim import trim
from plant.history import LOADS
from plant.link import CURTAILED
from plant.plan import Schedule
from plant.run import Run
from plant.simulator.record import Simulation
from plant.snapshot import Given, Measured, Origin, Peak, Snapshot
from plant.weather_services import HISTORY, TYPICAL
from plant.window import Window


@dataclass
class Tally:
    """How the cycles went. Each count is of steps."""

    solvers: Counter[str] = field(default_factory=Counter)  # whose plan it was
    weather: Counter[str] = field(default_factory=Counter)  # stored, archived, history or typical
    degraded: int = 0
    untrimmed: int = 0  # the trim had no answer, so the plan's own setpoints stood
    unplanned: int = 0  # nothing to forecast from yet, so the plant's own controls ran it


@dataclass(frozen=True)
class _QuietCycle(Cycle):
    kept: KeptModel = field(default_factory=KeptModel)

    def plan(self, snapshot: Snapshot) -> Run:
        """Nobody reads a replayed plan's reasons."""
        return decide(snapshot, self.foresee(snapshot), explained=False, kept=self.kept)


def run_controller(
    case: Case,
    stage: Stage,
    progress: Callable[[float], None],
    watch: Callable[[Window], None] = lambda _: None,
) -> tuple[Schedule, Tally]:
    """What the plant did. `watch` is shown each forecast."""
    site, timeline, known, tally = case.site, stage.window.timeline, Known(case), Tally()
    plant = Simulation(site, stage.window, stage.state)
    cycle = _QuietCycle(
        site=site,
        site_file=case.site_file,
        log=known,
        read_prices=known.price_file,
        fetch_weather=known.archived_weather,
        clock=lambda: timeline.edge(plant.step),
        foresee=_forecasts(case, stage),
    )
    first_known_s = min(int(case.history[name].end_s[0]) for name in LOADS if name in case.history)
    for step in range(len(timeline)):
        progress(step / len(timeline))
        if case.forecasts == "own" and not site.loads and timeline.edges_s[step] < first_known_s:
            tally.unplanned += 1
            plant.advance({})
            continue
        now = timeline.edge(step)
        run = cycle.run(now, Given(measured=_measured(plant)))
        watch(run.plan.window)
        _count(tally, run, was_stored=bool(known.weather_reports(site, run.plan.window.timeline)))
        plan, schedule = run.plan, run.plan.schedule
        if case.balancing == "trim":
            with suppress(SolverError):
                seen = _seen(stage.window, step)
                schedule = trim(site, plan, now, plan.state, seen, cycle.kept).schedule
            tally.untrimmed += schedule is plan.schedule
        orders = {name: float(kw[0]) for name, kw in schedule.setpoints_kw.items()}
        plant.advance(orders | {CURTAILED: float(schedule.curtailed_kw[0])})
    return plant.schedule, tally


def _forecasts(case: Case, stage: Stage) -> Callable[[Snapshot], Forecast]:
    foreseen: Callable[[Snapshot], Forecast] = partial(foresee, forecaster=Forecaster(case.site))
    if case.forecasts != "own":
        yardstick = naive_forecast if case.forecasts == "naive" else perfect_forecast
        foreseen = partial(yardstick, stage.wider)
    return lambda snapshot: _billed_until(case.end_s, foreseen(snapshot))


def _billed_until(end_s: int, forecast: Forecast) -> Forecast:
    """A peak after the period is on nobody's bill, so no plan may import up to it early."""
    window, prices = forecast.window, forecast.window.prices
    if not prices.peak_charges or window.timeline.edges_s[-1] <= end_s:
        return forecast
    is_billed = window.timeline.edges_s[:-1] < end_s
    charges = tuple(replace(each, covers=each.covers & is_billed) for each in prices.peak_charges)
    return replace(forecast, window=replace(window, prices=replace(prices, peak_charges=charges)))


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
