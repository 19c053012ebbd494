"""What the look-ahead found is recorded, replayed and shown."""

from datetime import timedelta

import numpy as np
import pytest

from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from adapters.database.runs.retention import thin_plans
from adapters.site_file import load_site
from plant.weather import Series
from tests.runs import after

AT = "--at 2025-07-15T06:00"
CHARGE = "[tariff.demand_charge.monthly]\nprice_per_kw = 200\n"


def hourly(first_hour, values):
    start_s = int(after(first_hour).timestamp()) + 3600 * np.arange(len(values))
    return Series(start_s, start_s + 3600, np.asarray(values, float))


def add_loads(folder, days, seed=0, mean_kw=100):
    """Up to midnight, with a hump each afternoon."""
    hours = np.arange(24 * days)
    kw = (
        mean_kw + 40 * (hours % 24 // 3 == 5) + np.random.default_rng(seed).normal(0, 5, len(hours))
    )
    site, logbook = load_site(folder / "config.toml"), Logbook(folder / "dispatch.db")
    logbook.add_history(site, {"electric_kw": hourly(-24 * days, kw)}, "invented")
    return site, logbook


@pytest.mark.parametrize("is_imported", [False, True])
def test_a_decision_replays_after_history_and_prices_have_changed_and_plans_were_thinned(
    dispatch, write_site, folder, is_imported
):
    write_site(CHARGE)
    if not is_imported:
        text = (folder / "config.toml").read_text()
        (folder / "config.toml").write_text(
            text.replace("[tariff]", '[tariff]\nprice_file = "spot.csv"')
        )

    def add_prices(seed):
        prices = np.random.default_rng(seed).uniform(1, 6, 24 * 14).round(2)
        rows = [f"{after(hour).isoformat()},{each}" for hour, each in enumerate(prices, -240)]
        (folder / "spot.csv").write_text("\n".join(["time,import_price", *rows]))
        if is_imported:
            logbook.add_history(site, {"import_price": hourly(-240, prices)}, "invented")

    site, logbook = add_loads(folder, days=380)
    add_prices(seed=1)
    for hour in (6, 7, 8, 30):
        assert dispatch(f"now --at {after(hour).isoformat()}").status == 0
    add_loads(folder, days=380, seed=2, mean_kw=150)
    add_prices(seed=2)
    with Journal(logbook.path).writing() as journal:
        assert thin_plans(journal.db, site, after(30) + timedelta(days=9), keep_days=0) == 1

    plan = logbook.run(4).plan
    assert 100 < plan.window.prices.peak_charges[0].aim_kw < 150
    assert plan.window.steering.reserves["es"]
    replay = dispatch("replay 4 --json").json
    assert replay["same"]
    for key in ("cost", "reasons", "steps"):
        assert replay["replayed"][key] == replay["recorded"][key]
