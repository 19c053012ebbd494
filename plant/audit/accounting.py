"""A schedule's cost, CO₂ and utilisation, worked out from its setpoints alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plant.audit import physics
from plant.equipment.ports import GAS
from plant.plan import MAX_UTILISATION, Schedule, Score
from plant.quantities import CARRIERS, Floats
from plant.site import GRID, Site
from plant.state import PlantState
from plant.window import Window


@dataclass(frozen=True, eq=False)
class Ledger:
    """Every array has one sum a step."""

    costs: Mapping[str, Floats]  # gas, import, export (an income), om, starts and peaks
    co2_kg: Floats
    in_kwh: Floats
    out_kwh: Floats


def score(site: Site, window: Window, state: PlantState, schedule: Schedule) -> Score:
    entries = ledger(site, window, state, schedule)
    return Score(
        cost=float(np.concatenate(list(entries.costs.values())).sum()),
        co2_kg=float(entries.co2_kg.sum()),
        utilisation=utilisation(float(entries.in_kwh.sum()), float(entries.out_kwh.sum())),
    )


def utilisation(in_kwh: float, out_kwh: float) -> float:
    return out_kwh / max(in_kwh, out_kwh / MAX_UTILISATION, 1e-6)


def ledger(site: Site, window: Window, state: PlantState, schedule: Schedule) -> Ledger:
    hours, prices, setpoints = window.timeline.hours, window.prices, schedule.setpoints_kw
    import_kwh = hours * np.maximum(setpoints[GRID], 0)
    export_kwh = hours * np.maximum(-setpoints[GRID], 0)

    fuel_kwh, start_costs = np.zeros((2, len(hours)))
    om_per_hour = window.renewable_om_per_hour.copy()
    for name, machine in site.machines.items():
        if machine.start_cost:
            start_costs += machine.start_cost * physics.starts(
                state.machines[name], setpoints[name]
            )
        ports = machine.ports
        if (intake := ports.intake).source == GAS:
            efficiency = physics.efficiency(intake, window)
            fuel_kwh += hours * physics.intake_kw(intake, efficiency, setpoints[name])
        if ports.om_per_kwh:
            om_per_hour += ports.om_per_kwh * setpoints[name]
    for name, store in site.stores.items():
        if store.om_per_kwh:
            om_per_hour += store.om_per_kwh * np.maximum(setpoints[name], 0)

    gas_m3 = fuel_kwh / site.gas.kwh_per_m3 if site.gas else fuel_kwh
    gas_co2_kg = gas_m3 * (site.gas.co2_kg_per_m3 if site.gas else 0)
    served_kw = sum(window.load_kw[c] - schedule.unserved_kw[c] for c in CARRIERS)
    free_kwh = hours * (window.pv_kw + window.wind_kw)
    return Ledger(
        costs={
            "gas": gas_m3 * prices.gas_price_per_m3,
            "import": import_kwh * prices.import_price,
            "export": -export_kwh * prices.export_price,
            "om": hours * om_per_hour,
            "starts": start_costs,
            "peaks": _peak_costs(window, setpoints[GRID]),
        },
        co2_kg=import_kwh * prices.grid_co2_kg_per_kwh + gas_co2_kg,
        in_kwh=free_kwh + fuel_kwh + import_kwh / site.grid.efficiency,
        out_kwh=hours * served_kw + export_kwh,
    )


def peak_cost(window: Window, grid_kw: Floats) -> float:
    """What the window adds to the month's demand charges and over-contract penalties."""
    return float(_peak_costs(window, grid_kw).sum())


def _peak_costs(window: Window, grid_kw: Floats) -> Floats:
    """Each rise of a peak is charged to the step that makes it."""
    costs = np.zeros(len(grid_kw))
    for charge in window.prices.peak_charges:
        peak_kw = np.maximum.accumulate(charge.metered_kw(window.timeline, grid_kw)[charge.covers])
        for from_kw, price_per_kw in charge.tiers:
            excess_kw = np.maximum(peak_kw - max(from_kw, charge.peak_so_far_kw), 0.0)
            costs[charge.covers] += price_per_kw * np.diff(excess_kw, prepend=0.0)
    return costs
