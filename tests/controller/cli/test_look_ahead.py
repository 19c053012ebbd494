"""What the look-ahead found is recorded, replayed and shown."""

import json
from datetime import timedelta

import numpy as np
import pytest

import controller
from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from adapters.database.runs.retention import thin_plans
from adapters.site_file import load_site
from controller.cli.request import read_request
from controller.cycle.override_preview import override_cost
from plant.snapshot import Given
from plant.weather import Series
from tests.controller.promises.released import sql
from tests.overrides import maintenance
from tests.runs import after

AT = "--at 2025-07-15T06:00"
CHARGE = "[tariff.demand_charge.monthly]\nprice_per_kw = 200\n"
CONTRACT = "[tariff.contract]\ncapacity_kw = 150\nprice_per_kw = 200\npenalty = [[0, 2]]\n"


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
    for key in ("cost", "peak_aims", "end_worth", "reasons", "steps"):
        assert replay["replayed"][key] == replay["recorded"][key]


def test_a_replay_tells_of_an_aim_that_differs(dispatch, write_site):
    write_site(CHARGE)
    dispatch(f"now {AT}")
    aim = "json_set(details, '$.peak_charges[0].aim_kw', 7)"
    sql("dispatch.db", f"update runs set details = {aim}")

    (difference,) = json.loads(dispatch("replay 1 --json").out)["differences"]

    assert (difference["part"], difference["name"]) == ("inputs", "peak_aim_kw.monthly")


@pytest.mark.parametrize(
    ("extra", "flags", "held", "words"),
    [
        (CHARGE, "", (120, "aim"), "120 kW in 2025-07, as the site file fixes it; 0 kW so far"),
        (CHARGE, "--peak monthly=130", (130, "so_far"), "130 kW so far, which is held instead"),
        (CONTRACT, "", (150, "contract"), "the contract's 150 kW is held"),
    ],
)
def test_a_plan_gives_its_aim_and_what_it_holds(dispatch, write_site, extra, flags, held, words):
    name = "monthly" if extra == CHARGE else "contract"
    write_site(f"{extra}[policy]\npeak_aim_kw = {{ {name} = 120 }}\n")

    assert words in dispatch(f"now {AT} {flags}").text

    (aim,) = dispatch("plans 1 --json").json["peak_aims"]
    assert (aim["name"], aim["aim_kw"], aim["basis"]) == (name, 120, "fixed")
    assert (aim["held_kw"], aim["held_by"]) == held
    assert f"Peak aim {name}: 120 kW, fixed" in dispatch("check").text


def test_an_aim_that_was_chosen_says_from_what(dispatch, write_site, folder):
    write_site(CHARGE)
    assert "judging by the site's profiles" in dispatch(f"now {AT} --dry-run").text

    add_loads(folder, days=20)

    assert "judging by the last weeks" in dispatch(f"now {AT} --dry-run").text
    plan = controller.plan_window(controller.load_site(), at="2025-07-15T06:00", offline=True)
    assert plan.peak_aims.to_dict("records") == plan.to_dict()["peak_aims"]
    assert plan.net_cost == plan.to_dict()["net_cost"] < plan.cost


def test_given_inputs_have_no_aim_and_their_net_cost_is_their_cost(dispatch, write_site, folder):
    write_site(CHARGE + "[policy]\npeak_aim_kw = { monthly = 120 }\n")
    (folder / "day.csv").write_text(
        "time,electric_kw,cooling_kw,heating_kw\n2025-07-15T06:00,90,0,0\n"
    )

    plan = dispatch("now --inputs day.csv --json").json

    assert (plan["peak_aims"][0]["aim_kw"], plan["stored_worth"]) == (None, None)
    assert plan["net_cost"] == plan["cost"]


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        (CHARGE, 'aim_kw.montly: the tariff has no such peak charge; did you mean "monthly"?'),
        ("", "policy.peak_aim_kw: the tariff has no demand charge or contract"),
    ],
)
def test_an_aim_for_a_charge_that_the_tariff_lacks_is_refused(dispatch, write_site, tariff, words):
    write_site(tariff + "[policy]\npeak_aim_kw = { montly = 120 }\n")

    result = dispatch("check")

    assert result.status == 2
    assert words in " ".join(result.err.split())


def test_maintenance_that_only_keeps_a_store_from_filling_is_no_saving(dispatch, write_site):
    write_site("[horizon]\nhours = 2\n")  # from 06:00, when it fills for the dear hours
    cycle = read_request(config=None, db=None, offline=True).cycle

    cost = override_cost(cycle, maintenance("es", 6, 8), after(6), Given(soc={"es": 0.2}))

    assert cost.extra_stored_kwh == pytest.approx(-60, abs=0.1)
    assert cost.extra_cost < 0 < cost.extra_net_cost


def test_a_what_if_with_another_aim_gives_the_change_in_the_months_charge(dispatch, write_site):
    write_site(CHARGE + "[policy]\npeak_aim_kw = { monthly = 120 }\n")

    text = dispatch(f"now {AT} --dry-run --set policy.peak_aim_kw.monthly=110").text

    assert "Net cost" in text
    assert "against 120 kW. The whole month's charge changes by -2,000 TWD" in text


def test_the_tradeoff_says_that_it_does_not_look_ahead(dispatch, write_site, village):
    write_site("[horizon]\nhours = 2\n")

    assert "window_alone" in dispatch(f"tradeoff {AT} --json").out
    given = village.removesuffix(" --solver milp")
    assert "window_alone" not in str(dispatch(f"tradeoff {given} --json").json)
