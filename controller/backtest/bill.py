"""One bill for every strategy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimizer.foresight import Foresight
from plant import physics
from plant.accounting import ledger, utilisation
from plant.audit import audit
from plant.equipment import Burner, Chiller
from plant.history import DAY_S
from plant.plan import Schedule
from plant.quantities import Carrier, Floats
from plant.site import Site
from plant.state import PlantState
from plant.window import Window


@dataclass(frozen=True, eq=False)
class Detail:
    """Every array has one value a step."""

    schedule: Schedule
    costs: Mapping[str, Floats]  # the ledger's, and "stored": the worth of what the stores lost
    co2_kg: Floats
    starts: Mapping[str, int]  # how often each machine went from nothing to some output
    forced_stops: tuple[str, ...]  # machines that had to break a run limit for the plant to balance

    @property
    def cost(self) -> Floats:
        return np.asarray(np.sum(list(self.costs.values()), axis=0))


@dataclass(frozen=True, eq=False)
class Strategy:
    cost: float
    co2_kg: float
    utilisation: float
    unserved_kwh: float
    starts: int  # of machines with a minimum load; others idle, and never start or stop
    detail: Detail | None  # None for a proven bound, which is no way to run the plant


def stored_worth_per_kwh(site: Site, window: Window) -> dict[str, float]:
    """What a kWh in each store would give, at the price for which the site gets it cheaply."""
    prices, edges_s = window.prices, window.timeline.edges_s
    days = (edges_s[:-1] - edges_s[0]) // DAY_S
    cheapest = np.minimum.reduceat(prices.import_price, np.flatnonzero(np.diff(days, prepend=-1)))
    gas_price = float(prices.gas_price_per_m3.mean()) / site.gas.kwh_per_m3 if site.gas else 0.0

    def least_cost(burners: Mapping[str, Burner]) -> float:
        return min(
            (
                gas_price * physics.fuel_kw(each, each.capacity_kw) / each.capacity_kw
                + each.om_per_kwh
                for each in burners.values()
            ),
            default=0.0,
        )

    has_grid = site.grid.import_limit_kw > 0
    worth: dict[Carrier, float] = {
        "electric": max(float(cheapest.mean()), 0) if has_grid else least_cost(site.gas_turbine),
        "heating": least_cost(site.boiler),
    }
    chillers = [each for each in site.machines.values() if isinstance(each, Chiller)]
    worth["cooling"] = min((worth[each.draws] / each.cop for each in chillers), default=0.0)
    return {
        name: worth[each.holds] * each.discharge_efficiency for name, each in site.stores.items()
    }


def billed(site: Site, window: Window, state: PlantState, schedule: Schedule) -> Strategy:
    entries, stored = ledger(site, window, state, schedule), np.zeros(len(window.timeline))
    for name, worth in stored_worth_per_kwh(site, window).items():
        gain = np.diff(schedule.soc[name], prepend=state.soc[name])
        stored -= worth * gain * site.stores[name].capacity_kwh
    starts = {
        name: int(physics.starts(state.machines[name], schedule.setpoints_kw[name]).sum())
        for name in site.machines
    }
    detail = Detail(schedule, {**entries.costs, "stored": stored}, entries.co2_kg, starts, ())
    return Strategy(
        cost=float(detail.cost.sum()),
        co2_kg=float(entries.co2_kg.sum()),
        utilisation=utilisation(float(entries.in_kwh.sum()), float(entries.out_kwh.sum())),
        unserved_kwh=float(sum(window.timeline.hours @ kw for kw in schedule.unserved_kw.values())),
        starts=sum(starts[name] for name, unit in site.machines.items() if unit.min_load_kw),
        detail=detail,
    )


def audited(site: Site, window: Window, state: PlantState, schedule: Schedule) -> Strategy:
    """Billed, once the audit has found that every step balances and keeps to the ratings."""
    found = audit(site, window, state, schedule)
    if found.breaches:
        raise AssertionError(f"the simulated plant failed the audit: {found.breaches[0]}")
    strategy = billed(site, window, state, schedule)
    assert strategy.detail
    detail = replace(strategy.detail, forced_stops=tuple(found.run_limit_breaches))
    return replace(strategy, detail=detail)


def billed_foresight(site: Site, window: Window, state: PlantState, found: Foresight) -> Strategy:
    if found.schedule:
        return audited(site, window, state, found.schedule)
    return Strategy(
        cost=found.cost,
        co2_kg=found.co2_kg,
        utilisation=utilisation(found.in_kwh, found.out_kwh),
        unserved_kwh=max(round(found.unserved_kwh, 6), 0.0),
        starts=round(found.starts),
        detail=None,
    )
