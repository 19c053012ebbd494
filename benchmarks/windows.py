"""Synthetic windows like the reference cases, with other start hours, loads, prices and states."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from plant.site import Site
from plant.state import MachineState, PlantState, initial_state
from plant.window import Window
from tests.builders import case_columns, make_window

DAYS = ("spring", "summer", "winter", "spot")


def varied(
    site: Site, case: str, number: int, step_minutes: int = 60, hours: int = 24
) -> tuple[Window, PlantState]:
    """The same number gives the same window. Odd numbers also vary the starting state."""
    random = np.random.default_rng(number)
    columns = case_columns(f"{case}-{DAYS[number // 2 % len(DAYS)]}")
    first_hour = int(random.integers(24))
    start = datetime.fromisoformat(columns.pop("start")) + timedelta(hours=first_hour)
    del columns["minutes"]

    times = first_hour + np.arange(hours * 60 // step_minutes) * step_minutes / 60
    price_scale = random.uniform(0.85, 1.2)
    for key, day in columns.items():
        if key.endswith("_price"):
            columns[key] = price_scale * day[times.astype(int) % 24]
        else:
            noise = random.normal(1, 0.05, len(times))
            columns[key] = (
                random.uniform(0.8, 1.2) * noise * np.interp(times, range(24), day, period=24)
            )
    window = make_window(site, start=start.isoformat(), minutes=step_minutes, **columns)

    state = initial_state(site)
    if number % 2:
        machines = {
            name: MachineState(
                random.integers(2) * random.uniform(unit.min_load_kw, unit.capacity_kw),
                float(random.integers(1, 6)),
            )
            for name, unit in site.machines.items()
        }
        soc = {name: random.uniform(s.min_soc, s.max_soc) for name, s in site.stores.items()}
        state = replace(state, soc=soc, machines=machines)
    return window, state
