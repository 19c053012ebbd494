"""What the controller is set against: the plant under each rule, and perfect foresight."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from controller.backtest.as_of import AsOf
from controller.backtest.bill import Strategy, audited, billed_foresight, stored_worth_per_kwh
from controller.backtest.case import Case
from controller.backtest.stage import Stage, price_rows_of
from forecast.prices import prices_for
from optimizer.baselines.board import Board, Orders, Tariffs
from optimizer.baselines.following import follow_electric, follow_thermal, grid_and_boiler
from optimizer.baselines.price_rule import price_rule
from optimizer.exact.foresight import perfect_foresight
from plant.plan import Schedule
from plant.simulator import Simulation
from plant.site import Site
from plant.timeline import Timeline

Rule = Callable[[Board, Tariffs], Orders]

RULES: Mapping[str, Rule] = {
    "price_rule": price_rule,
    "follow_electric": follow_electric,
    "follow_thermal": follow_thermal,
    "grid_and_boiler": grid_and_boiler,
}
LOOK_AHEAD_S = 24 * 3600  # of the tariff
RULES_SHARE = 0.7  # of the baselines' time


@dataclass(frozen=True, eq=False)
class Baselines:
    rules: Mapping[str, Strategy]
    foresight: Strategy
    policy_cost: float | None  # what the site's policy adds to perfect foresight, if it has one


def baselines_of(case: Case, stage: Stage, progress: Callable[[str, float], None]) -> Baselines:
    site = case.site
    schedules = run_rules(case, stage, progress=lambda done: progress("Rules", RULES_SHARE * done))
    rules = {
        name: audited(site, stage.window, stage.state, each) for name, each in schedules.items()
    }

    def foresight(site: Site, progress: Callable[[float], None]) -> Strategy:
        worth = stored_worth_per_kwh(site, stage.window)
        found = perfect_foresight(site, stage.window, stage.state, worth, progress)
        return billed_foresight(site, stage.window, stage.state, found)

    no_policy = site.policy.model_copy(update={"follow_electric_load": None})
    best = foresight(
        site.model_copy(update={"policy": no_policy}),
        lambda done: progress("Perfect foresight", RULES_SHARE + (1 - RULES_SHARE) * done),
    )
    if not site.policy.follow_electric_load:
        return Baselines(rules, best, None)
    return Baselines(rules, best, max(foresight(site, lambda _: None).cost - best.cost, 0.0))


def run_rules(
    case: Case,
    stage: Stage,
    rules: Mapping[str, Rule] = RULES,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Schedule]:
    plants = {name: Simulation(case.site, stage.window, stage.state) for name in rules}
    outlook, steps = _Outlook(case, stage), len(stage.window.timeline)
    for step in range(steps):
        progress(step / steps)
        tariffs = outlook.at(step)
        for name, plant in plants.items():
            tiers = [
                (max(from_kw, peak_kw), price_per_kw)
                for charge, peak_kw in plant.peaks()
                if charge.covers[step]
                for from_kw, price_per_kw in charge.tiers
            ]
            board = Board(plant.simulator, plant.moment, plant.state)
            plant.advance(
                rules[name](board, replace(tariffs, peak_tiers=tiers) if tiers else tariffs)
            )
    return {name: plant.schedule for name, plant in plants.items()}


class _Outlook:
    """A rule knows the same prices as the controller: a tariff, and others once published."""

    def __init__(self, case: Case, stage: Stage) -> None:
        self._site, self._wider, self._first = case.site, stage.wider, stage.first
        self._as_of = AsOf(case) if price_rows_of(case) else None

    def at(self, step: int) -> Tariffs:
        edges_s, first = self._wider.timeline.edges_s, self._first + step
        stop = min(int(edges_s.searchsorted(edges_s[first] + LOOK_AHEAD_S)), len(edges_s) - 1)
        timeline, prices = Timeline(edges_s[first : stop + 1]), self._wider.prices
        if self._as_of:
            rows = self._as_of.price_rows(self._site, timeline)
            prices, first = prices_for(self._site, timeline, rows, {})[0], 0
        return Tariffs(
            hours=timeline.hours,
            import_price=prices.import_price[first : first + len(timeline)],
            export_price=float(prices.export_price[first]),
            peak_tiers=(),
        )
