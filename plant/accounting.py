"""A schedule's cost, CO₂ and utilisation, worked out from its setpoints alone."""

import numpy as np

from plant import physics
from plant.equipment import Burner
from plant.plan import MAX_UTILISATION, Schedule, Score
from plant.quantities import CARRIERS, Floats
from plant.site import GRID, Site
from plant.state import PlantState
from plant.window import Window


def score(site: Site, window: Window, state: PlantState, schedule: Schedule) -> Score:
    hours, prices, setpoints = window.timeline.hours, window.prices, schedule.setpoints_kw
    import_kw = np.maximum(setpoints[GRID], 0)
    export_kw = np.maximum(-setpoints[GRID], 0)

    fuel_kw = np.zeros_like(hours)
    om_per_hour = window.renewable_om_per_hour.copy()
    start_costs = 0.0
    for name, machine in site.machines.items():
        fuel_kw += physics.fuel_kw(machine, setpoints[name])
        start_count = physics.starts(state.machines[name], setpoints[name]).sum()
        start_costs += machine.start_cost * start_count
        if isinstance(machine, Burner):
            om_per_hour += machine.om_per_kwh * setpoints[name]
    for name, store in site.stores.items():
        om_per_hour += store.om_per_kwh * np.maximum(setpoints[name], 0)

    cost_per_hour = om_per_hour + import_kw * prices.import_price - export_kw * prices.export_price
    co2_kg_per_hour = import_kw * prices.grid_co2_kg_per_kwh
    if site.gas:
        gas_m3_per_hour = fuel_kw / site.gas.kwh_per_m3
        cost_per_hour += gas_m3_per_hour * prices.gas_price_per_m3
        co2_kg_per_hour += gas_m3_per_hour * site.gas.co2_kg_per_m3

    served_kw = sum(window.load_kw[c] - schedule.unserved_kw[c] for c in CARRIERS)
    out_kwh = hours @ (served_kw + export_kw)
    in_kwh = hours @ (window.pv_kw + window.wind_kw + fuel_kw + import_kw / site.grid.efficiency)
    return Score(
        cost=float(hours @ cost_per_hour + start_costs + peak_cost(window, setpoints[GRID])),
        co2_kg=float(hours @ co2_kg_per_hour),
        utilisation=float(out_kwh / max(in_kwh, out_kwh / MAX_UTILISATION, 1e-6)),
    )


def peak_cost(window: Window, grid_kw: Floats) -> float:
    """What the window adds to the month's demand charges and over-contract penalties."""
    total = 0.0
    for charge in window.prices.peak_charges:
        peak_kw = grid_kw[charge.covers].max(initial=0.0)
        for from_kw, price_per_kw in charge.tiers:
            total += price_per_kw * max(peak_kw - max(from_kw, charge.peak_so_far_kw), 0.0)
    return float(total)
